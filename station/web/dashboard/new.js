// From files to a job: see what was read, settle what is unclear, describe the point, and store.
import { get } from "/static/api.js";
import { timeChart } from "/static/charts.js";
import { card, fill, h, toast } from "/static/dom.js";
import { t } from "/static/language.js";
import { Batch } from "./batch.js";
import { dropZone, filePicker, takeBrought } from "./drop.js";
import { fields, Form, progressBar } from "./form.js";
import { link } from "./parts.js";
import { browserZone, classField, pointFields, zoneField } from "./point.js";
import { fileEntry, isReady, overlapNotice, questionEntry, totals } from "./reading.js";
import { leaveWarnings } from "./reports.js";

const plain = (text) => String(text ?? "").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "").replace(/^0+/, "");

function offsetName(offset) {
  const minutes = Math.round(Math.abs(offset) / 60);
  return `UTC${offset < 0 ? "-" : "+"}${[Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":")}`;
}

/** What a file says of its meter goes before what was typed for another file. */
function instrumentFor(stated, remembered, listed) {
  if (!stated?.model && !stated?.serial_number) return remembered;
  const same = ({ model, serial_number: serial }) => (stated.serial_number ? plain(serial) === plain(stated.serial_number) : plain(model) === plain(stated.model));
  const known = [...(stated.serial_number ? listed : []), remembered].find(same);
  return Object.fromEntries(["model", "serial_number", "accuracy_class"].map((key) => [key, stated[key] ?? known?.[key] ?? null]));
}

function instrumentFields(form, meters) {
  const take = (at) => at != null && ["model", "serial_number", "accuracy_class"].forEach((key) => form.put(`instrument.${key}`, meters[at][key]));
  return h("div", { class: "fields thirds" },
    meters.length > 0 && form.choice("listed", t("Take from the laboratory's list"),
      [[null, "–"], ...meters.map((meter, at) => [at, `${meter.model}, ${meter.serial_number}`])], { wide: true, onChange: take }),
    form.text("instrument.model", t("Sound level meter")),
    form.text("instrument.serial_number", t("Serial number")),
    classField(form, "instrument.accuracy_class"));
}

export async function showNew(root, visit, server, parameters) {
  const jobId = parameters.job ?? server.station;
  const [offers, job, { stations }] = await Promise.all([
    get("/api/offers"), jobId && get(`/api/stations/${encodeURIComponent(jobId)}`), get("/api/stations")]);
  // With its last import a job loses its point, which the next files must bring again.
  const isBlank = !job || (job.is_job && !job.last_data);
  const undone = job && isBlank ? (await get(`/api/stations/${encodeURIComponent(jobId)}/imports`)).imports.at(-1) : null;
  if (visit.over) return;
  const meters = offers.instruments.filter(({ kind }) => kind === "meter");
  const { timezone: undoneZone, id: _, ...undoneSite } = undone?.site ?? {};
  const last = undone ? { site: undoneSite, timezone: undoneZone, instrument: undone.instrument } : offers.last;
  const remembered = last.instrument ?? meters.find((meter) => meter.default) ?? {};
  const batch = new Batch();
  const [reading, storing] = [progressBar(), progressBar()];
  const clock = new Form({ timezone: (job?.timezone_known ? job.timezone : last.timezone) ?? browserZone() }, { onChange: read });
  const point = new Form({ site: { ...last.site }, instrument: {}, clips: true }, { onChange: (path) => { instrumentTyped ||= /^(instrument|listed)/.test(path); } });
  const boxes = Object.fromEntries(["refusals", "questions", "totals", "zone", "files", "assumed"].map((name) => [name, h("div", { class: name === "refusals" ? "stack refusals" : "stack" })]));
  const chartBox = h("div", { id: "preview", role: "img", "aria-label": t("Chart of the levels that were read") });
  let chart;
  let latestReading;
  let describedBy;
  let found = null;
  let trials = new AbortController();
  let instrumentTyped = false;

  async function add(files) {
    if (!files.length || point.busy) return;
    found = null;
    fill(root, title, work);
    const tooLarge = files.filter((file) => file.size > offers.max_file_gb * 1e9);
    const refusals = await reading.during(t("Sending the files…"), (advance, signal) =>
      batch.add(files.filter((file) => !tooLarge.includes(file)), advance, signal)).catch((error) => [error.message]);
    refusals.push(...tooLarge.map(({ name }) => t("{name} is larger than the limit of {size} GB.", { name, size: offers.max_file_gb })));
    fill(boxes.refusals, refusals.map((text) => h("p", { class: "notice bad", role: "alert" }, text)));
    if (batch.started) await read();
    (openQuestion() ?? point.element.querySelector("input"))?.focus({ preventScroll: true });
  }

  function read() {
    latestReading = readNow();
    return latestReading;
  }

  async function readNow() {
    trials.abort();
    trials = new AbortController();
    const mine = trials;
    const body = { timezone: clock.values.timezone };
    found = null;
    clock.clear();
    try {
      const answer = await reading.during(t("Reading…"), (advance, signal) => batch.run("preview", body, advance, signal));
      if (mine.signal.aborted) return;
      found = answer;
      await draw(body.timezone);
    } catch (error) {
      if (error instanceof TypeError || error instanceof ReferenceError) reportError(error);
      if (!mine.signal.aborted) clock.refuse(error);
    }
  }

  function ask(group, zone) {
    const { signal } = trials;
    return questionEntry(group, {
      zone, several: found.files.length > 1,
      async answer(options) {
        if (options?.["--timezone"]) clock.put("timezone", options["--timezone"]);
        else batch.answer(group, options);
        await read();
      },
      askApart() {
        batch.askApart(group.question);
        drawQuestions(zone);
      },
      tryOut: (options) => (signal.aborted ? Promise.reject(signal.reason) : batch.tryOut(group, options, zone, signal)),
    });
  }

  function drawQuestions(zone) {
    if (!found) return;
    const groups = batch.questions(found.files);
    const assumed = groups.filter(({ chosen, needed }) => !chosen && !needed);
    const focused = document.activeElement.dataset.key;
    fill(boxes.questions, [...groups.filter(({ chosen }) => chosen), ...groups.filter(({ needed }) => needed)].map((group) => ask(group, zone)));
    fill(boxes.assumed, assumed.length > 0 && h("h3", null, t("Settled by assuming. Open one to change it.")), assumed.map((group) => ask(group, zone)));
    if (focused) (openQuestion() ?? work.querySelector(`[data-key="${CSS.escape(focused)}"]`) ?? more.button).focus();
  }

  const openQuestion = () => boxes.questions.querySelector(".open .option, .open input");

  /** A database describes its own point, which the last job's must not replace. True if the zone has changed. */
  function takeOwnSite() {
    const file = found.files.find((each) => each.site);
    if (!isBlank || !file || describedBy === file.names[0]) return false;
    describedBy = file.names[0];
    const { timezone, ...site } = file.site;
    point.values.site = site;
    fill(described, pointFields(point, "site.", offers, { name: { onChange: leaveLastPlace } }));
    asLastTime.hidden = true;
    offerJoining();
    if (!timezone || timezone === clock.values.timezone) return false;
    clock.put("timezone", timezone);
    return true;
  }

  function draw(zone) {
    if (!found.files.length) return fill(root, title, boxes.refusals, zoneOfDrops);
    if (takeOwnSite()) return read();
    drawQuestions(zone);
    fill(boxes.totals, overlapNotice(found), totals(found, zone));
    const remove = (names) => batch.remove(names).then(read).then(() => root.querySelector(".file button, .drop button")?.focus(), (error) => toast(error.message, "bad"));
    fill(boxes.files, found.files.map((file) => fileEntry(file, zone, found.files.length === 1, remove)));
    const own = found.files.map((file) => file.own_offset_s).find((offset) => offset != null);
    fill(boxes.zone, own != null && h("div", { class: "notice warn toolbar" },
      h("span", { class: "grow" }, t("The meter's clock was on {own}, but day and night will follow {zone}.", { own: offsetName(own), zone })),
      h("button", { type: "button", class: "small", onclick: () => { clock.put("timezone", offsetName(own)); read(); } }, t("Use {zone}", { zone: offsetName(own) }))));
    chart?.destroy();
    chart = found.chart[0].length > 0 ? timeChart(chartBox, { series: [{ label: "LAeq", fill: true }], zone, height: 190 }) : null;
    chart?.setData(found.chart, { bands: found.files.flatMap((file) => file.excluded_s).map(([from, to]) => ({ from, to, color: "bad" })) });
    chartBox.hidden = !chart;
    clips.hidden = !found.files.some((file) => file.has_sound);
    if (!instrumentTyped) {
      const instrument = instrumentFor(found.files.map((file) => file.instrument).find((each) => each.model || each.serial_number), remembered, meters);
      ["model", "serial_number", "accuracy_class"].forEach((key) => point.put(`instrument.${key}`, instrument[key]));
    }
    if (isBlank) point.element.elements["site.name"].placeholder = fileStem();
    return work.prepend(boxes.refusals);
  }

  const fileStem = () => found.files[0].names[0].replace(/\.[^.]+$/, "");

  async function store() {
    await latestReading;
    if (!found || !isReady(found)) {
      openQuestion()?.focus();
      throw new Error(found ? t("First answer the question, or remove the file that cannot be read.") : t("The files have not been read yet."));
    }
    const { site, instrument, replace } = point.values;
    const target = job ?? (point.values.joining && namesake());
    // One description for files that name different meters would overwrite what they say.
    const several = new Set(found.files.map((file) => file.instrument.serial_number).filter(Boolean)).size > 1;
    const body = {
      timezone: clock.values.timezone, clips: point.values.clips, instrument: several && !instrumentTyped ? {} : instrument,
      ...(target && { job: target.id, replace: Boolean(replace) }), ...(isBlank && !point.values.joining && { site }),
    };
    trials.abort();
    const done = await storing.during(t("Storing and measuring…"), (advance, signal) => batch.run("import", body, advance, signal)).catch((error) => {
      if (visit.over) toast(error.message, "bad"); // nobody sees the form any more
      throw error;
    });
    batch.forget();
    const known = found.files.flatMap((file) => file.warnings);
    leaveWarnings(done.job, [...done.warnings.filter((text) => !known.includes(text)), ...(done.new ? [] : [t("This data was stored before, so nothing has changed.")])]);
    if (visit.over) toast(t("The files are stored in {name}.", { name: done.job }));
    else location.hash = link({ id: done.job }, "reports");
  }

  /** Another name is another point, which does not stand at the last one's address. */
  function leaveLastPlace(name) {
    offerJoining();
    if (name === last.site?.name) return;
    for (const key of ["address", "latitude", "longitude"]) {
      if (point.get(`site.${key}`) === last.site?.[key]) point.put(`site.${key}`, null);
    }
  }

  function namesake() {
    const named = stations.filter(({ name }) => name && name === point.get("site.name"));
    return named.length === 1 ? named[0] : null;
  }

  /** Points at different places may share a name, so the files join an earlier job only if that is asked for. */
  function offerJoining() {
    point.set("joining", false);
    const earlier = !job && namesake();
    const replacing = h("div", { class: "stack" });
    const onChange = (joins) => {
      described.querySelectorAll("[name^='site.']:not([name='site.name'])").forEach((control) => { control.disabled = joins; });
      fill(replacing, joins && replaceTick());
    };
    onChange(false);
    fill(joining, earlier && point.tick("joining", t("Add to the earlier job of this name"), { onChange, hint: earlier.address }), replacing);
  }

  const replaceTick = () => point.tick("replace", t("Replace an earlier import of the same file or time"));
  const asLastTime = h("p", { class: "notice warn", hidden: !isBlank || !last.site }, t("Filled in as last time. Check that it still holds."));
  const clips = point.tick("clips", t("Keep the sound of events, to hear them in the review"), { hint: t("It is kept beside the job, and can hold speech.") });
  clips.hidden = true;
  const joining = h("div", { class: "stack" });
  const described = h("div", { class: "stack" }, isBlank && pointFields(point, "site.", offers, { name: { onChange: leaveLastPlace } }));
  const title = h("h1", null, job ? t("Add files to {name}", { name: job.name ?? job.id }) : t("New job"));
  const zoneOfDrops = dropZone(visit, offers, add);
  const more = filePicker(t("Add files"), add, { class: "small" });
  const work = h("div", { class: "two-sides" },
    h("section", { class: "card" },
      h("div", { class: "toolbar" }, h("h2", { class: "grow" }, t("What was read")), more.button, more.input),
      reading.element, boxes.questions, boxes.totals, chartBox,
      clock.build(fields(zoneField(clock, "timezone", { hint: t("Of the meter's clock. Day, evening and night follow it.") }))),
      boxes.zone, boxes.files, boxes.assumed),
    card(isBlank ? t("Point and instrument") : t("Instrument"),
      asLastTime,
      point.build([
        described, instrumentFields(point, meters), clips, joining,
        !isBlank && replaceTick(),
        storing.element,
      ], t("Store and get the conclusion"), store)));

  const discard = () => point.busy || batch.discard();
  visit.signal.addEventListener("abort", () => {
    trials.abort();
    reading.cancel();
    chart?.destroy();
    discard();
  });
  addEventListener("pagehide", discard, { signal: visit.signal });
  // The files would have to be dropped again, and the end of an import would not be seen.
  addEventListener("beforeunload", (event) => { if (batch.started && work.isConnected) event.preventDefault(); }, { signal: visit.signal });
  offerJoining();
  fill(root, title, zoneOfDrops);
  await add(takeBrought());
}
