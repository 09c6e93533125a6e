// The set-up panel. It shows what is in force, and each change takes effect as soon as its field is left.

import { $, complain, numberIn, offer, onChange, sentence, setChoices, setText } from "./forms.js";

const ELSEWHERE = "\0"; // stands for an input that is not in the list, such as the demo
const input = $("input").elements;
const tracking = $("tracking").elements;
const adding = $("add").elements;

// Fit a form's host and port to a kind of receiver.
function fitAddress(fields, { kind, host }) {
  fields.host.closest("label").hidden = kind === "link";
  fields.port.closest("label").hidden = kind === "link" || kind === "midi";
  setText(fields.host.previousElementSibling, kind === "midi" ? "MIDI port" : "Host");
  fields.host.placeholder = kind === "midi" ? "a new one, named rtempo" : host;
}

const address = (fields) => ({ host: fields.host.value, port: numberIn(fields.port) });

export class SetupPanel {
  #connection;
  #state = null;
  #rows = new Map();
  #introduced = false;
  #addingMidi = false;

  constructor(connection) {
    this.#connection = connection;
    $("open-setup").addEventListener("click", () => this.#open());
    $("close-setup").addEventListener("click", () => $("setup").close());
    $("setup").addEventListener("submit", (event) => event.preventDefault());
    $("rescan").addEventListener("click", () => this.#scan());
    onChange([input.device, input.channel], (field) => this.#listen(field));
    const range = [tracking.min, tracking.max];
    onChange(range, () => connection.ask({ control: "range", args: range.map(numberIn) }));
    setChoices(tracking.bar, [[0, "Heard"], ...Array.from({ length: 11 }, (_, n) => [n + 2, n + 2])]);
    onChange([tracking.bar], (field) => connection.ask({ control: "beats_per_bar", args: [numberIn(field)] }));
    setChoices(tracking.phrase, [4, 8, 16, 32].map((bars) => [bars, `${bars} bars`]));
    onChange([tracking.phrase], (field) => connection.ask({ control: "bars_per_phrase", args: [numberIn(field)] }));
    onChange([tracking.coast], (field) => connection.ask({ control: "coast", args: [numberIn(field)] }));
    adding.kind.addEventListener("change", () => this.#choosePreset());
    $("add").addEventListener("submit", () => this.#add());
    $("save").addEventListener("click", () => this.#save(false));
    $("replace").addEventListener("click", () => this.#save(true));
    if (location.hash === "#setup") this.#open();
  }

  lost() {
    this.#introduced = false;
    $("offline").hidden = false;
  }

  showFrame(frame) {
    $("offline").hidden = true;
    if (!$("setup").open) return;
    if (!this.#introduced) this.#introduce();
    $("input-level").value = frame.levelDb;
    setText($("input-reading"), frame.status === "silent" ? "no signal" : `${Math.round(frame.levelDb)} dB`);
    setText($("input-problem"), frame.problem ? sentence(frame.problem) : "");
    offer(tracking.min, frame.range[0]);
    offer(tracking.max, frame.range[1]);
    offer(tracking.bar, frame.fixedBar ?? 0);
    offer(tracking.phrase, frame.barsPerPhrase);
    offer(tracking.coast, frame.coast);
    setText($("outside"), frame.outsideRange ? `The tempo, ${frame.bpm.toFixed(1)} BPM, is outside this range.` : "");
    if (!this.#state) return;
    this.#showInput();
    for (const receiver of this.#state.receivers) this.#showReceiver(receiver, frame);
  }

  show(state) {
    const first = !adding.kind.length;
    this.#state = state;
    setChoices(adding.kind, state.presets.map(({ kind, about }) => [kind, `${kind} – ${about}`]));
    if (first) this.#choosePreset();
    for (const [number, row] of this.#rows) {
      if (state.receivers.some((receiver) => receiver.number === number)) continue;
      if (row.contains(document.activeElement)) adding.kind.focus();
      row.remove();
      this.#rows.delete(number);
    }
    $("no-receivers").hidden = state.receivers.length > 0;
    setText($("save-where"), state.ownFile ? "To the file given by --config." : "Load it next time with rtempo --saved.");
    if (state.unsaved && !$("saved").classList.contains("error")) setText($("saved"), "There are unsaved changes.");
    if (!state.unsaved && $("saved").textContent.includes("unsaved")) setText($("saved"), "");
  }

  #ask(action, form = {}) {
    return this.#connection.ask({ setup: { action, ...form } });
  }

  #open() {
    this.#introduced = false;
    $("setup").showModal();
  }

  async #introduce() {
    this.#introduced = true;
    const { error, barred, link, qr } = await this.#connection.ask({ panel: true });
    if (error) return;
    setText($("barred"), barred ?? "");
    for (const part of document.querySelectorAll(".privileged")) part.hidden = Boolean(barred);
    $("phone").hidden = !link;
    if (link) [$("qr").src, $("link").textContent] = [qr, link];
    if (!barred) this.#scan();
  }

  async #scan() {
    setText($("input-busy"), "Scanning…");
    await this.#ask("scan");
    setText($("input-busy"), "");
  }

  #showInput() {
    const { live, name, device, channel } = this.#state.input;
    const inputs = this.#state.inputs ?? [];
    const listed = (test) => live && inputs.find(test);
    const present = listed((each) => each.device === String(device)) || listed((each) => each.label === name);
    const value = live && device === null ? "" : present ? present.device : ELSEWHERE;
    const usual = inputs.find((each) => each.default);
    setChoices(input.device, [
      ...(value === ELSEWHERE ? [[ELSEWHERE, name]] : []),
      ["", usual ? `Default input (${usual.label})` : "Default input"],
      ...inputs.map((each) => [each.device, each.label]),
    ]);
    offer(input.device, value);
    const count = value === ELSEWHERE ? 0 : Math.max((present || usual)?.channels ?? 0, channel ?? 0);
    setChoices(input.channel, [["", "Mix"], ...Array.from({ length: count }, (_, n) => [n + 1, n + 1])]);
    offer(input.channel, count ? channel : "");
    input.channel.disabled = !count;
  }

  async #listen(field) {
    const value = input.device.value;
    if (value === ELSEWHERE) return {};
    setText($("input-busy"), "Opening…");
    const channel = (field === input.channel && Number(input.channel.value)) || null;
    // Arrow keys step through a list one change at a time, and each opening takes a second.
    await new Promise((resume) => setTimeout(resume, 300));
    if (input.device.value !== value || (field === input.channel && Number(field.value) !== (channel ?? 0))) return {};
    const reply = await this.#ask("listen", { device: value || null, channel });
    setText($("input-busy"), "");
    return reply;
  }

  #preset(kind) {
    return this.#state.presets.find((preset) => preset.kind === kind);
  }

  #choosePreset() {
    const { kind, recipe, host, port } = this.#preset(adding.kind.value);
    fitAddress(adding, { kind, host });
    adding.port.value = port ?? "";
    if (kind === "midi" || this.#addingMidi) adding.host.value = "";
    this.#addingMidi = kind === "midi";
    setText($("add-recipe"), recipe);
    for (const field of [adding.kind, adding.host, adding.port]) complain(field, null);
  }

  async #add() {
    const { error, field } = await this.#ask("add", { kind: adding.kind.value, ...address(adding) });
    const blamed = error && (adding[field] ?? adding.kind);
    for (const each of [adding.kind, adding.host, adding.port]) complain(each, each === blamed && error);
    if (blamed) blamed.focus();
    else this.#choosePreset();
  }

  #newRow({ number, kind }) {
    const row = $("receiver").content.firstElementChild.cloneNode(true);
    const fields = row.elements;
    const ask = (action, form) => this.#ask(action, { receiver: number, ...form });
    const press = (button, act) =>
      button.addEventListener("click", async () => {
        const { error } = await act();
        setText(row.querySelector(".refusal"), error ? sentence(error) : "");
      });
    onChange([fields.host, fields.port], () => ask("change", address(fields)));
    onChange([fields.offset_ms], () => ask("change", { offset_ms: numberIn(fields.offset_ms) }));
    press(fields.test, () => ask("test"));
    const isOff = (button) => button.getAttribute("aria-pressed") !== "true";
    press(fields.mute, () => ask("change", { muted: isOff(fields.mute) }));
    press(fields.extras, () => ask("change", { extras: isOff(fields.extras) }));
    press(fields.discard, () => ask("remove"));
    row.dataset.kind = kind;
    this.#rows.set(number, $("receivers").appendChild(row));
    return row;
  }

  #showReceiver(receiver, frame) {
    const { number, kind, name, problem, muted, extras, needsBeat, testing, ownMapping } = receiver;
    const preset = this.#preset(kind);
    const row = this.#rows.get(number) ?? this.#newRow(receiver);
    const quiet = muted ? "muted" : frame.muted ? "all are muted" : needsBeat && !frame.bpm && "waiting for a beat";
    const state = row.querySelector(".state");
    row.setAttribute("aria-label", name);
    fitAddress(row.elements, preset);
    setText(row.querySelector("h3"), (receiver.port ? kind : name) + (ownMapping ? ", own mapping" : ""));
    setText(state, testing ? "testing" : (!muted && problem) || quiet || "sending");
    state.dataset.state = testing ? "good" : !muted && problem ? "trouble" : quiet ? "quiet" : "good";
    setText(row.querySelector(".hint"), preset.recipe);
    for (const key of ["host", "port", "offset_ms"]) offer(row.elements[key], receiver[key]);
    row.elements.mute.setAttribute("aria-pressed", muted);
    row.elements.extras.hidden = !preset.switch;
    row.elements.extras.setAttribute("aria-pressed", extras);
    setText(row.elements.extras, preset.switch ?? "");
  }

  async #save(replace) {
    const { error, field, note } = await this.#ask("save", { replace });
    if (replace) $("save").focus();
    $("replace").hidden = field !== "replace";
    $("saved").classList.toggle("error", Boolean(error));
    setText($("saved"), error ? `Not saved: ${error}.` : note);
  }
}
