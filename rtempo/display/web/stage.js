// Shows each frame, runs the lights between frames, and sends the controls.

import { Tempogram, drawPulse } from "./charts.js";
import { Connection } from "./connection.js";
import { $, setChildren, setText } from "./forms.js";
import { SetupPanel } from "./setup.js";

const REFUSAL_MS = 4000;
const button = (name) => document.querySelector(`[data-control="${name}"]`);
const bands = document.querySelectorAll("#bands meter");
const narrow = matchMedia("(max-width: 470px)");
const tempogram = new Tempogram($("tempogram"));
const connection = new Connection(receive);
const setup = new SetupPanel(connection);
let frame = null;
let shown = true;
let accent = "";
let refusal = { text: "", until: 0 };

function receive(message) {
  if (message?.setup) return setup.show(message.setup);
  if (message?.refusal) {
    refusal = { text: message.refusal, until: performance.now() + REFUSAL_MS };
    return;
  }
  // Only noted here: a slow device then leaves frames out, rather than fall ever further behind.
  frame = message;
  shown = false;
  if (frame) tempogram.add(frame);
  else setup.lost();
}

function show() {
  shown = true;
  document.body.dataset.status = frame?.status ?? "offline";
  setText($("bpm"), frame?.bpm?.toFixed(1) ?? "---");
  if (!frame) return setText($("status"), "reconnecting");
  setup.showFrame(frame);
  const status = frame.holding ? "held" : frame.status === "silent" ? "no signal" : frame.status;
  setText($("status"), frame.muted ? `${status}, muted` : status);
  setText($("source"), frame.source);
  setText($("offset"), `${frame.offsetMs > 0 ? "+" : ""}${Math.round(frame.offsetMs)} ms`);
  $("level").value = frame.levelDb;
  $("confidence").value = frame.confidence;
  frame.bands.forEach((value, n) => (bands[n].value = value));
  setText($("section"), frame.section);
  $("section").dataset.word = frame.section;
  button("hold").setAttribute("aria-pressed", frame.holding);
  button("mute").setAttribute("aria-pressed", frame.muted);
  if (!$("range").contains(document.activeElement)) [$("min-bpm").value, $("max-bpm").value] = frame.range;
  setChildren($("lamps"), "div", Array.from({ length: frame.beatsPerBar }, (_, n) => n + 1));
  $("lamps").style.setProperty("--count", frame.beatsPerBar);
  const targets = frame.targets.map(([name, problem, muted]) => [name, muted ? "muted" : problem].filter(Boolean));
  setChildren($("targets"), "li", targets.map((words) => words.join(": ")));
  frame.targets.forEach(([, problem, muted], n) => {
    $("targets").children[n].className = muted ? "muted" : problem ? "trouble" : "";
  });
  const notices = [
    performance.now() < refusal.until && refusal.text,
    frame.problem,
    frame.outsideRange && "the tempo is outside the range",
    frame.overruns && `overruns: ${frame.overruns}`,
    frame.ignored && `ignored controls: ${frame.ignored}`,
  ];
  setText($("notice"), notices.filter(Boolean).join(" · "));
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
  if (!frame) return;
  const bar = wrap((position - frame.phraseStartCount) / frame.beatsPerBar, frame.barsPerPhrase) + 1;
  setText($("phrase"), `bar ${bar || "–"} of ${frame.barsPerPhrase}`);
  drawPulse($("pulse"), frame, now, accent);
}

for (const element of document.querySelectorAll("[data-control]")) {
  const { control, value } = element.dataset;
  const operate = () => connection.send({ control, args: value ? [Number(value)] : [] });
  // On the way down, since a tap is timed; a click without a pointer comes from the keyboard.
  element.addEventListener("pointerdown", (event) => event.button === 0 && operate());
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
animate();
