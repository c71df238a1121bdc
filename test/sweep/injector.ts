import { faults, firstFaults, timings } from './faults.js';

/**
 * Names the steps of one run as they pass, and injects its faults. A step is
 * `<connection>/<sent|got>/<frame>/<count>`: counted like that, it is much the same frame in every
 * run, however the connections interleave.
 */
export class Injector {
  /** By step, whether a channel was open that could be closed. */
  steps = new Map();
  /** The latest frames and faults, for a failure's report. */
  trace = [];
  /** How many there have been. */
  events = 0;
  /** Whether the case's own fault has struck. */
  fired = false;
  #plan;
  #queue;
  #counts = new Map();
  #onFrame = () => {};
  #due = false;

  constructor(plan, queue) {
    this.#plan = plan;
    this.#queue = queue;
  }

  hook = (frame, link) => {
    link.pass(frame);
    if (frame.name === 'heartbeat') return;
    const connection = /\((.*)\)/.exec(link.name)?.[1].replace(/\W+/g, '-') ?? 'new';
    const kind = `${connection}/${frame.to === 'broker' ? 'sent' : 'got'}/${frame.name}`;
    this.#note(`${kind}@${frame.channel}`);
    this.#onFrame(frame, link, kind);
  };

  /** Counts from the next frame. */
  arm() {
    this.#onFrame = (frame, link, kind) => this.#step(frame, link, kind);
  }

  /** Strikes when a message is next on its way, and counts from there. Returns whether it has. */
  armAfterFirstFault(proxy) {
    let struck = false;
    this.#onFrame = (frame, link) => {
      if (frame.name !== 'body') return;
      this.disarm();
      void timings.alone(link, () => {
        this.#note('FIRST FAULT');
        proxy.links.forEach((each) => firstFaults[this.#plan.phase](each));
        struck = true;
        this.arm();
      });
    };
    return () => struck;
  }

  disarm() {
    this.#onFrame = () => {};
  }

  #step(frame, link, kind) {
    this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + 1);
    const step = `${kind}/${this.#counts.get(kind)}`;
    const hasChannel = link.channels.length > 0;
    this.steps.set(step, hasChannel);
    const { fault, variant, timing } = this.#plan;
    this.#due ||= step === this.#plan.step;
    // In this run the channels may open a frame or two later.
    if (!this.#due || (fault === 'channel.close' && !hasChannel)) return;
    this.disarm();
    void timings[timing](link, () => {
      if (!link.up) return;
      this.#note('FAULT');
      faults[fault][variant](link, frame, this.#queue);
      this.fired = true;
    });
  }

  #note(text) {
    this.events++;
    if (this.trace.push(text) > 400) this.trace.splice(200, 1);
  }
}
