// Shows each frame, runs the lights between frames, and sends the controls. Names only ever go into textContent.

import { Tempogram, drawPulse } from "./charts.js";
import { Connection } from "./connection.js";

const REFUSAL_MS = 4000;
const $ = (id) => document.getElementById(id);
const button = (name) => document.querySelector(`[data-control="${name}"]`);
const tempogram = new Tempogram($("tempogram"));
const connection = new Connection(receive);
let frame = null;
let accent = "";
let refusal = { text: "", until: 0 };

function setText(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

function setChildren(parent, tag, texts) {
  while (parent.children.length > texts.length) parent.lastChild.remove();
  texts.forEach((text, n) => setText(parent.children[n] ?? parent.appendChild(document.createElement(tag)), text));
}

function receive(message) {
  if (message?.refusal) {
    refusal = { text: message.refusal, until: performance.now() + REFUSAL_MS };
    return;
  }
  frame = message;
  document.body.dataset.status = frame?.status ?? "offline";
  setText($("bpm"), frame?.bpm?.toFixed(1) ?? "---");
  if (frame) show();
  else setText($("status"), "reconnecting");
}

function show() {
  const status = frame.holding ? "held" : frame.status === "silent" ? "no signal" : frame.status;
  setText($("status"), frame.muted ? `${status}, muted` : status);
  setText($("source"), frame.source);
  setText($("offset"), `${frame.offsetMs > 0 ? "+" : ""}${Math.round(frame.offsetMs)} ms`);
  $("level").value = frame.levelDb;
  $("confidence").value = frame.confidence;
  button("hold").setAttribute("aria-pressed", frame.holding);
  button("mute").setAttribute("aria-pressed", frame.muted);
  if (!$("range").contains(document.activeElement)) [$("min-bpm").value, $("max-bpm").value] = frame.range;
  setChildren($("lamps"), "div", Array.from({ length: frame.beatsPerBar }, (_, n) => n + 1));
  setChildren($("targets"), "li", frame.targets.map(([name, problem]) => (problem ? `${name}: ${problem}` : name)));
  frame.targets.forEach(([, problem], n) => $("targets").children[n].classList.toggle("trouble", Boolean(problem)));
  const notices = [
    performance.now() < refusal.until && refusal.text,
    frame.problem,
    frame.overruns && `overruns: ${frame.overruns}`,
    frame.ignored && `ignored controls: ${frame.ignored}`,
  ];
  setText($("notice"), notices.filter(Boolean).join(" · "));
  accent = getComputedStyle(document.body).getPropertyValue("--accent");
  tempogram.add(frame);
  tempogram.draw(frame, accent);
}

function animate() {
  requestAnimationFrame(animate);
  const now = connection.now();
  const beats = frame?.bpm ? frame.anchorPosition - frame.downbeatCount + (now - frame.anchorTime) / frame.period : NaN;
  const lamps = [...$("lamps").children];
  const place = ((Math.floor(beats) % lamps.length) + lamps.length) % lamps.length;
  lamps.forEach((lamp, n) => {
    lamp.classList.toggle("now", n === place);
    lamp.style.setProperty("--glow", n === place ? 0.45 + 0.55 * Math.exp(-4 * (beats - Math.floor(beats))) : 0);
  });
  if (frame) drawPulse($("pulse"), frame, now, accent);
}

for (const element of document.querySelectorAll("[data-control]")) {
  const { control, value } = element.dataset;
  const operate = () => connection.send({ control, args: value ? [Number(value)] : [] });
  // On the way down, since a tap is timed; a click without a pointer comes from the keyboard.
  element.addEventListener("pointerdown", (event) => event.button === 0 && operate());
  element.addEventListener("click", (event) => event.detail === 0 && operate());
}
$("range").addEventListener("change", () => {
  const args = [$("min-bpm").valueAsNumber, $("max-bpm").valueAsNumber];
  if (args.every(Number.isFinite)) connection.send({ control: "range", args });
});
animate();
