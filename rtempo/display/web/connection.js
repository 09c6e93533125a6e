// The link to rtempo: it reconnects by itself, and keeps an estimate of the server's clock.

const RETRY_MS = 1000;
const SILENCE_MS = 3000; // a link can die without closing
const CLOCK_SAMPLES = 12;

export class Connection {
  #socket = null;
  #heardAt = 0;
  #samples = [];
  #offset = 0;

  // onMessage gets each frame or refusal, and null when the link is lost.
  constructor(onMessage) {
    this.onMessage = onMessage;
    this.#open();
    setInterval(() => this.#check(), RETRY_MS);
  }

  // The server's time, in seconds.
  now() {
    return performance.now() / 1000 + this.#offset;
  }

  send(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #open() {
    this.#heardAt = performance.now();
    this.#samples = [];
    this.#socket = new WebSocket(`ws://${location.host}/live${location.search}`);
    this.#socket.onopen = () => this.#ping();
    this.#socket.onclose = () => this.onMessage(null);
    this.#socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
  }

  #check() {
    if (this.#socket.readyState !== WebSocket.CLOSED && performance.now() - this.#heardAt < SILENCE_MS) return;
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.onMessage(null);
    this.#open();
  }

  #ping() {
    this.pingedAt = performance.now();
    this.send({ ping: this.pingedAt / 1000 });
  }

  #receive(message) {
    this.#heardAt = performance.now();
    // Asked from here rather than from a timer, which a hidden tab would throttle.
    if (this.#heardAt - this.pingedAt > RETRY_MS) this.#ping();
    if (!("pong" in message)) return this.onMessage(message);
    // The quickest round trip is the one whose middle is best known.
    const trip = this.#heardAt / 1000 - message.pong;
    this.#samples = [...this.#samples, { trip, offset: message.time - message.pong - trip / 2 }].slice(-CLOCK_SAMPLES);
    this.#offset = this.#samples.reduce((best, sample) => (sample.trip < best.trip ? sample : best)).offset;
  }
}
