// The first page of a folder of jobs: a place to drop files, and the jobs with their verdicts.
import { get } from "/static/api.js";
import { badge, card, fill, h, table } from "/static/dom.js";
import { t } from "/static/language.js";
import { formatTime } from "/static/time.js";
import { bring, dropZone } from "./drop.js";
import { empty, excessBadge, link, stateBadge, verdictBadge } from "./parts.js";
import { BY_NORM, BY_RATING } from "./words.js";

const PAGE = 50;

const verdict = (conclusion) => (conclusion && !conclusion.withheld.includes("no_limit") ? verdictBadge(conclusion) : "–");

const jobTable = (jobs, server) => table([
  {
    label: t("Point"), class: "free-text",
    cell: (job) => (server.surveys && job.id === "surveys" ? h("a", { href: "#survey" }, t("Earlier surveys")) : [h("a", { href: link(job) }, job.name && !job.id.startsWith(`${job.name} (`) ? job.name : job.id), " ",
      job.state !== "stopped" && stateBadge(job.state), job.simulated && badge(t("simulated"), "warn"),
      h("div", { class: "muted" }, job.error ?? job.verdict_error ?? job.address)]),
  },
  { label: t("Data until"), class: "wide-only nowrap", cell: (job) => formatTime(job.last_data, undefined, "date") },
  { label: BY_RATING, class: "own-line", cell: (job) => verdict(job.conclusion) },
  { label: t("Excess"), class: "wide-only", cell: (job) => excessBadge(job.excess, job.verdict) ?? "–" },
  { label: BY_NORM, class: "own-line", cell: (job) => verdict(job.sanitary) },
], jobs);

const firstSteps = () => h("div", { class: "grid" },
  card(t("Your laboratory"), h("p", null, t("Its name, the people who sign and the meters' verification are entered once, and appear in every report.")),
    h("p", null, h("a", { href: "#settings?part=laboratory" }, t("Describe the laboratory")))),
  card(t("A meter at this computer"), h("p", null, t("A meter or a microphone that is plugged in can measure by itself, for an hour or for a year.")),
    h("p", null, h("a", { href: "#settings?part=meter" }, t("Find my meter")))));

export async function showJobs(root, visit, server) {
  const offers = server.read_only ? null : await get("/api/offers");
  let answer = { stations: [] };
  let shown = PAGE;
  let drawn;
  const search = h("input", { type: "search", placeholder: t("Find a job"), "aria-label": t("Find a job"), oninput: draw });
  const [list, below] = [h("div", { class: "stack", id: "jobs" }), h("div")];
  const onMap = h("a", { href: "#map" }, t("Show on a map"));
  const jobs = card(null, h("div", { class: "toolbar" }, h("h2", { class: "grow" }, t("Earlier jobs")), onMap, search), list);
  fill(root, h("h1", null, t("Jobs")), offers && dropZone(visit, offers, bring), below);

  function draw() {
    const wanted = search.value.trim().toLowerCase();
    const found = answer.stations
      .filter((job) => [job.id, job.name, job.address].join(" ").toLowerCase().includes(wanted))
      .sort((a, b) => (b.last_data ?? "").localeCompare(a.last_data ?? ""));
    onMap.hidden = !answer.stations.some((job) => job.latitude != null);
    fill(list, found.length ? jobTable(found.slice(0, shown), server) : empty(t("No job matches.")),
      found.length > shown && h("button", { onclick: () => { shown += 5 * PAGE; draw(); } }, t("Show more")));
    if (!answer.stations.length) fill(below, offers ? firstSteps() : card(null, empty(t("No data yet."))));
    else if (!jobs.isConnected) fill(below, jobs);
  }

  visit.every(() => (answer.pending ? 1 : 10), async () => {
    answer = await get("/api/stations");
    // A needless redraw would take the keyboard's place in the list away.
    const seen = JSON.stringify(answer.stations.map((job) => ({ ...job, LAeq: null, last_data: job.last_data?.slice(0, 10) })));
    if (seen !== drawn) draw();
    drawn = seen;
  });
}
