// Shows each frame, runs the lights between frames, and sends the controls.

import { Tempogram, drawPulse } from "./charts.js";
import { Connection } from "./connection.js";
import { $, sentence, setChildren, setText } from "./forms.js";
import { onKeys } from "./keys.js";
import { Notices } from "./notices.js";
import { condition } from "./receivers.js";
import { Saving } from "./saving.js";
import { SetupPanel } from "./setup.js";

const REFUSAL_MS = 4000;
const STATUS_HELP = {
  silent: "No sound reaches rtempo.",
  listening: "There is sound, but no beat has been found yet.",
  locked: "Following the music.",
  coasting: "The beat runs on at the last tempo.",
};
const button = (name) => document.querySelector(`[data-control="${name}"]`);
const bands = document.querySelectorAll("#bands meter");
const narrow = matchMedia("(max-width: 859px), (max-height: 499px)"); // as in setup.css
const tempogram = new Tempogram($("tempogram"));
const connection = new Connection(receive, introduce);
const panel = new SetupPanel(connection);
const saving = new Saving(connection, panel);
const notices = new Notices(connection, panel);
let frame = null;
let word = null; // what rtempo last said in place of a frame
let state = null; // the last known of set-up
let targets = []; // and of the receivers
let keys = [];
let shown = true;
let accent = "";
let refusal = { text: "", until: 0 };

async function introduce() {
  const { error, barred, keys: known } = await connection.ask({ panel: true });
  if (error) return;
  keys = known;
  setText($("barred"), barred ?? "");
  document.body.classList.toggle("may-set-up", !barred);
  if (barred) state = null;
}

function receive(message) {
  // Only noted here: a slow device then leaves frames out, rather than fall ever further behind.
  shown = false;
  if (message?.phones) panel.showPhones(message.phones);
  else if (message?.setup) state = message.setup;
  else if (message?.refusal) refusal = { text: sentence(message.refusal), until: performance.now() + REFUSAL_MS };
  else if (message?.announcement) [frame, word] = [null, message];
  else if (!message) {
    frame = null;
    panel.showPhones({}); // its code may not outlive the link
  } else {
    [frame, word] = [message, null];
    tempogram.add(frame);
  }
}

function statusWords() {
  if (connection.refusal) return "locked out";
  if (word && word.status !== "starting") return "stopped";
  if (!frame) return connection.up ? "starting" : "reconnecting";
  if (frame.countIn && !frame.bpm && !frame.muted) return "waiting for a count-in";
  const status = frame.holding ? "held" : frame.status === "silent" ? "no signal" : frame.status;
  return frame.muted ? `${status}, muted` : status;
}

function showTargets() {
  const read = ([name, problem, muted], n) => ({ name, problem, muted, needsBeat: frame.needBeat[n] });
  if (frame) targets = frame.targets.map(read);
  const items = targets.map((target) => {
    const [words, colour] = condition(target, frame);
    const isNews = colour === "trouble" || words === "muted";
    return { text: isNews ? `${target.name}: ${words}` : target.name, className: colour, title: words };
  });
  setChildren($("targets"), "li", items.map(({ text }) => text));
  items.forEach(({ className, title }, n) => Object.assign($("targets").children[n], { className, title }));
}

function show() {
  shown = true;
  document.body.dataset.status = frame?.status ?? (statusWords() === "starting" ? "starting" : "offline");
  document.body.classList.toggle("no-show", !frame);
  setText($("status"), statusWords());
  $("status").title = STATUS_HELP[frame?.status] ?? "";
  setText($("bpm"), frame?.bpm?.toFixed(1) ?? "---");
  $("quit").hidden = !(frame || (connection.up && word?.status === "failed"));
  $("level").value = frame?.levelDb ?? -60;
  $("confidence").value = frame?.confidence ?? 0;
  bands.forEach((meter, n) => (meter.value = frame?.bands[n] ?? 0));
  setText($("section"), frame?.section ?? "");
  $("section").dataset.word = frame?.section ?? "";
  for (const control of document.querySelectorAll("nav :is(button, input)")) control.disabled = !frame;
  showTargets();
  panel.show(frame, state);
  saving.show(frame && state);
  notices.show(frame, word, state);
  const remarks = frame && [
    performance.now() < refusal.until && refusal.text,
    $("input-notice").hidden && frame.problem,
    frame.outsideRange && "the tempo is outside the range",
  ];
  setText($("notice"), (remarks ?? []).filter(Boolean).join(" · "));
  const counts = Object.entries({ overruns: frame?.overruns, "ignored controls": frame?.ignored });
  setText($("counts"), counts.flatMap(([name, count]) => (count ? `${name}: ${count}` : [])).join(" · "));
  if (!frame) return;
  setText($("source"), frame.source);
  setText($("unit"), frame.tempo ? `BPM, near ${frame.tempo}` : "BPM");
  setText($("offset"), `${frame.offsetMs > 0 ? "+" : ""}${Math.round(frame.offsetMs)} ms`);
  button("hold").setAttribute("aria-pressed", frame.holding);
  button("mute").setAttribute("aria-pressed", frame.muted);
  if (!$("range").contains(document.activeElement)) [$("min-bpm").value, $("max-bpm").value] = frame.range;
  setChildren($("lamps"), "div", Array.from({ length: frame.beatsPerBar }, (_, n) => n + 1));
  $("lamps").style.setProperty("--count", frame.beatsPerBar);
  accent = getComputedStyle(document.body).getPropertyValue("--accent");
  if (!covered()) tempogram.draw(frame, accent);
}

// On a phone the panel hides the whole stage.
const covered = () => $("setup").open && narrow.matches;

const wrap = (value, length) => ((Math.floor(value) % length) + length) % length;

function animate() {
  requestAnimationFrame(animate);
  if (!shown) show();
  if (covered()) return;
  const now = connection.now();
  const position = frame?.bpm ? frame.anchorPosition + (now - frame.anchorTime) / frame.period : NaN;
  const beats = position - frame?.downbeatCount;
  const lamps = [...$("lamps").children];
  const place = wrap(beats, lamps.length);
  lamps.forEach((lamp, n) => {
    lamp.classList.toggle("now", n === place);
    lamp.style.setProperty("--glow", n === place ? 0.45 + 0.55 * Math.exp(-4 * (beats - Math.floor(beats))) : 0);
  });
  if (!frame) return setText($("phrase"), "");
  const bar = wrap((position - frame.phraseStartCount) / frame.beatsPerBar, frame.barsPerPhrase) + 1;
  setText($("phrase"), `bar ${bar || "–"} of ${frame.barsPerPhrase}`);
  drawPulse($("pulse"), frame, now, accent);
}

for (const element of document.querySelectorAll("[data-control]")) {
  const { control, value } = element.dataset;
  const operate = () => connection.send({ control, args: value ? [Number(value)] : [] });
  // On the way down, since a tap is timed; a click without a pointer comes from the keyboard.
  element.addEventListener("pointerdown", (event) => event.button === 0 && frame && operate());
  element.addEventListener("click", (event) => event.detail === 0 && operate());
}
// On a click, not on the way down, or the click would land on what lies beneath.
document.addEventListener("click", ({ target }) => {
  if (target.closest("summary") || !$("scales").open) return;
  if ($("scales").contains(target)) $("scales").firstElementChild.focus();
  $("scales").open = false;
});
$("range").addEventListener("change", () => {
  const args = [$("min-bpm").valueAsNumber, $("max-bpm").valueAsNumber];
  if (args.every(Number.isFinite)) connection.send({ control: "range", args });
});
$("range").addEventListener("keydown", ({ key, target }) => key === "Enter" && target.blur()); // for the show's keys
onKeys((key, repeated) => {
  if (key === "q" && $("quit").offsetParent) saving.quit();
  else if (!keys.includes(key)) return false;
  else if (!repeated) connection.send({ key });
  return true;
});
animate();
