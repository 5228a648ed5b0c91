// Dropped files on the server, and the answers given about each.
import { follow, post, upload } from "/static/api.js";

export class Batch {
  #path;
  #answers = new Map(); // by a file's name: each `question` with the `options` chosen
  #apart = new Set(); // the options that are asked file by file

  get started() { return Boolean(this.#path); }

  async add(files, advance, signal) {
    this.#path ??= `/api/uploads/${(await post("/api/uploads")).batch}`;
    const total = files.reduce((sum, file) => sum + file.size, 1);
    const refusals = [];
    let sent = 0;
    for (const file of files) {
      if (signal.aborted) break;
      await upload(this.#path, file, (loaded) => advance((sent + loaded) / total), signal).catch((error) => refusals.push(error.message));
      sent += file.size;
    }
    return refusals;
  }

  remove(names) {
    this.#answers.delete(names[0]);
    return post(this.#path, { names }, "DELETE");
  }

  /**
   * The questions of the files that were read, as {question, files, chosen, needed}. Files that ask the same
   * share one, except for their start. Of those that need an answer, only the first is there.
   */
  questions(files) {
    const groups = new Map();
    for (const file of files) {
      const answered = this.#answers.get(file.names[0]) ?? [];
      const isOpen = ({ option }) => !answered.some(({ question }) => question.option === option);
      const own = [
        ...answered.map(({ question, options }) => ({ question, chosen: options })),
        ...file.needed.map((question) => ({ question, needed: true })),
        ...file.assumed.filter(isOpen).map((question) => ({ question })),
      ];
      for (const entry of own) {
        const { option, choices } = entry.question;
        const alone = option === "--start" || this.#apart.has(option);
        const key = JSON.stringify([option, choices.map(({ options }) => options), entry.chosen, entry.needed, alone && file.names]);
        if (!groups.has(key)) groups.set(key, { ...entry, files: [] });
        groups.get(key).files.push(file);
      }
    }
    const first = [...groups.values()].find(({ needed }) => needed);
    return [...groups.values()].filter((group) => !group.needed || group === first);
  }

  askApart({ option }) { this.#apart.add(option); }

  /** Later questions may have arisen from an answer, so they go when it is changed. */
  #with({ question, files }, options) {
    return new Map([...this.#answers, ...files.map(({ names: [name] }) => {
      const earlier = this.#answers.get(name) ?? [];
      const at = earlier.findIndex((each) => each.question.option === question.option && each.question.text === question.text);
      const kept = at < 0 ? earlier : earlier.filter((each, other) => other < at || (other > at && !each.question.choices.length && !question.choices.length));
      return [name, options ? [...kept, { question, options }] : kept];
    })]);
  }

  /** With no `options` the answer is taken back. */
  answer(group, options) { this.#answers = this.#with(group, options); }

  /** What the group's files would give with this answer. */
  tryOut(group, options, timezone, signal) {
    return this.run("preview", { timezone, only: group.files.flatMap(({ names }) => names) }, undefined, signal, this.#with(group, options));
  }

  run(action, body, advance, signal, answers = this.#answers) {
    const given = Object.fromEntries([...answers].map(([name, own]) => [name, own.map(({ options }) => options)]));
    return follow(post(`${this.#path}/${action}`, { ...body, answers: given }), advance, signal);
  }

  discard() {
    // With keepalive it is also sent from a page that is closing.
    if (this.#path) fetch(this.#path, { method: "DELETE", headers: { "Content-Type": "application/json" }, body: "{}", keepalive: true }).catch(() => {});
    this.forget();
  }

  forget() { this.#path = null; }
}
