// <pcv-player>: shows the worker's frames when the clock says, and takes the viewer's commands.
// The bundle defines WORKER_SOURCE, and DECODER, which is the WebAssembly in gzip and base64.

// If no frame has come for this many seconds after one was due, the clock waits for it.
const STALL_SECONDS = 0.3;
// A page that is hidden gets no animation frames, and goes on by a timer.
const TIMER_MILLISECONDS = 50;
const JUMP_SECONDS = 5;

let compiled;

function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

async function compileDecoder() {
  const unpacked = new Blob([fromBase64(DECODER)]).stream().pipeThrough(new DecompressionStream("gzip"));
  const module = await WebAssembly.compile(await new Response(unpacked).arrayBuffer());
  return { module, script: URL.createObjectURL(new Blob([WORKER_SOURCE], { type: "text/javascript" })) };
}

class PcvPlayer extends HTMLElement {
  static observedAttributes = ["src", "muted"];

  #view = new View(this);
  #blob = null;
  #worker = null;
  #sound = null;
  #timer = 0;
  #animation = 0;
  /** The count of seeks, and the target of one whose frame has not come yet. */
  #turn = 0;
  #target = null;
  #shown = null;
  #waiting = [];
  /** The worker's last message of this turn, once it has come: the end, or an error. */
  #last = null;
  #extent = { frames: 0, duration: NaN };
  #isPaused = true;
  #hasEnded = false;
  #error = null;

  constructor() {
    super();
    const view = this.#view;
    view.play.onclick = view.canvas.onclick = () => this.#toggle();
    view.back.onclick = () => this.step(-1);
    view.forward.onclick = () => this.step(1);
    view.mute.onclick = () => (this.muted = !this.muted);
    view.fullscreen.onclick = view.canvas.ondblclick = () => this.#toggleFullscreen();
    view.place.oninput = () => (this.frame = view.place.valueAsNumber);
    view.low.oninput = view.high.oninput = () => (this.contrast = [view.low.valueAsNumber, view.high.valueAsNumber]);
    view.automatic.onclick = () => (this.contrast = null);
    for (const slider of [view.place, view.low, view.high]) {
      slider.onpointerdown = () => (view.isDragged = true);
      slider.onpointerup = slider.onpointercancel = () => (view.isDragged = false);
    }
    this.addEventListener("keydown", (event) => this.#press(event));
  }

  connectedCallback() {
    if (!this.hasAttribute("tabindex")) this.tabIndex = 0;
    this.#load();
  }

  disconnectedCallback() {
    this.#unload();
  }

  attributeChangedCallback(name) {
    if (name === "src") return this.#sound && this.#load();
    this.#sound?.setLevel(this.muted ? 0 : 1);
    this.#view.label(this.#view.mute, this.muted ? "Unmute" : "Mute");
  }

  get src() { return this.getAttribute("src") ?? ""; }
  set src(url) { this.setAttribute("src", url); }
  /** A Blob or a File to play in place of `src`. */
  get srcObject() { return this.#blob; }
  set srcObject(blob) {
    this.#blob = blob;
    if (this.#sound) this.#load();
  }
  get muted() { return this.hasAttribute("muted"); }
  set muted(value) { this.toggleAttribute("muted", Boolean(value)); }
  get paused() { return this.#isPaused; }
  get ended() { return this.#hasEnded; }
  get error() { return this.#error; }
  get duration() { return this.#extent.duration; }
  get frames() { return this.#extent.frames; }
  /** The seconds from the first frame to the one that shows. */
  get currentTime() { return this.#target?.time ?? this.#shown?.time ?? 0; }
  set currentTime(time) { this.#seek({ time: Math.max(0, Number(time) || 0) }); }
  /** The number of the frame that shows, from 0. */
  get frame() { return this.#target?.frame ?? this.#shown?.number ?? 0; }
  set frame(number) { this.#seek({ frame: Math.max(0, Math.floor(number) || 0) }); }
  /** The values of deep samples that show as black and as white. Setting null fits them to the frame. */
  get contrast() { return this.#shown?.contrast ? [this.#shown.contrast.low, this.#shown.contrast.high] : null; }
  set contrast(ends) {
    if (this.contrast) this.#worker.postMessage({ type: "contrast", window: ends && { low: ends[0], high: ends[1] } });
  }

  play() {
    if (this.#hasEnded) this.frame = 0;
    this.#setPaused(false);
  }

  pause() {
    this.#setPaused(true);
  }

  /** Pauses, and moves by a number of frames. */
  step(count) {
    this.pause();
    const wanted = this.frame + count;
    if (this.#target || this.#waiting[0]?.number !== wanted) return void (this.frame = wanted);
    this.#sound.stop(this.#waiting[0].time);
    this.#show(this.#waiting.shift());
    this.#tell("seeked");
  }

  async #load() {
    this.#unload();
    const view = this.#view;
    const sound = (this.#sound = new Sound((text) => view.say(view.note, text)));
    sound.setLevel(this.muted ? 0 : 1);
    if (!this.#blob && !this.src) return;
    if (this.hasAttribute("autoplay")) this.play();
    try {
      const { module, script } = await (compiled ??= compileDecoder());
      if (sound !== this.#sound) return;
      const file = this.#blob ?? new URL(this.src, document.baseURI).href;
      this.#worker = new Worker(script);
      this.#worker.onmessage = ({ data }) => sound === this.#sound && this.#receive(data);
      this.#worker.onerror = () => this.#fail("This page does not let the player start its worker.");
      this.#worker.postMessage({ type: "open", module, file });
    } catch (error) {
      this.#fail(`The player cannot start in this browser: ${error.message}`);
    }
  }

  #unload() {
    this.#setPaused(true);
    this.#worker?.terminate();
    this.#sound?.close();
    this.#worker = this.#sound = this.#shown = this.#target = this.#last = this.#error = null;
    [this.#turn, this.#waiting, this.#hasEnded, this.#extent] = [0, [], false, { frames: 0, duration: NaN }];
    this.#view.clear();
  }

  /** A seek before the first frame has come is made when it does. */
  #seek(target) {
    this.#target = target;
    if (!this.#shown) return;
    [this.#waiting, this.#last, this.#error, this.#hasEnded] = [[], null, null, false];
    this.#view.say(this.#view.message, "");
    this.#sound.clear();
    this.#worker.postMessage({ type: "seek", turn: ++this.#turn, ...target });
  }

  #receive(message) {
    if ((message.turn ?? this.#turn) !== this.#turn) return;
    if (message.type === "extent") {
      this.#extent = message;
      if (this.#shown) this.#view.showPlace(this.#shown, message);
      this.#tell("durationchange");
    } else if (message.type === "sound") {
      this.#view.mute.hidden = false;
      this.#sound.add(message.track, message.packets);
    } else if (message.type === "repainted") {
      this.#waiting = this.#waiting.map((frame) => (frame.number === message.number ? message : frame));
      if (message.number === this.#shown.number) this.#show(message);
    } else if (message.type !== "frame") {
      this.#last = message;
      if (message.type === "error" && (this.#target || !this.#shown)) this.#fail(message.message);
    } else if (this.#shown && !this.#target) {
      this.#waiting.push(message);
    } else {
      const [isFirst, target] = [!this.#shown, this.#target];
      this.#target = null;
      this.#sound.stop(message.time);
      this.#show(message);
      if (isFirst && target) this.#seek(target);
      this.#tell(isFirst ? "loadeddata" : "seeked");
    }
  }

  #show(frame) {
    this.#shown = frame;
    this.#view.draw(frame);
    this.#view.showPlace(frame, this.#extent);
    this.#view.showContrast(frame.contrast);
    this.#report();
    this.#tell("timeupdate");
  }

  #report() {
    this.#worker.postMessage({ type: "shown", turn: this.#turn, number: this.#shown.number, clock: this.#sound.time });
  }

  #tick() {
    const [sound, waiting] = [this.#sound, this.#waiting];
    if (this.#isPaused || this.#target || !this.#shown) return;
    // A stopped clock starts once a few frames are in hand.
    if (waiting.length >= 2 || this.#last) sound.start();
    const { time } = sound;
    const due = waiting.splice(0, waiting.findLastIndex((frame) => frame.time <= time) + 1);
    if (due.length) return this.#show(due.at(-1));
    if (waiting.length || time < this.#shown.end || !sound.isRunning) return;
    if (!this.#last) {
      if (time > this.#shown.end + STALL_SECONDS) sound.stop();
      this.#report();
    } else if (this.#last.type === "error") {
      this.#fail(this.#last.message);
    } else if (this.hasAttribute("loop")) {
      this.frame = 0;
    } else {
      this.#hasEnded = true;
      this.pause();
      this.#tell("ended");
    }
  }

  #setPaused(isPaused) {
    if (isPaused === this.#isPaused) return;
    this.#isPaused = isPaused;
    this.#view.label(this.#view.play, isPaused ? "Play" : "Pause");
    if (isPaused) {
      this.#sound?.stop();
      clearInterval(this.#timer);
      cancelAnimationFrame(this.#animation);
    } else {
      const animate = () => {
        this.#animation = requestAnimationFrame(animate);
        this.#tick();
      };
      this.#timer = setInterval(() => this.#tick(), TIMER_MILLISECONDS);
      animate();
    }
    this.#tell(isPaused ? "pause" : "play");
  }

  #toggle() {
    if (this.#isPaused) this.play();
    else this.pause();
  }

  #toggleFullscreen() {
    (this.matches(":fullscreen") ? document.exitFullscreen() : this.requestFullscreen())?.catch(() => {});
  }

  #press(event) {
    const [focused] = event.composedPath();
    const view = this.#view;
    const isOwnKey = focused === view.low || focused === view.high ? event.key !== " " : focused.localName === "button" && event.key === " ";
    const action = {
      " ": () => this.#toggle(),
      k: () => this.#toggle(),
      ",": () => this.step(-1),
      ".": () => this.step(1),
      ArrowLeft: () => (this.currentTime -= JUMP_SECONDS),
      ArrowRight: () => (this.currentTime += JUMP_SECONDS),
      Home: () => (this.frame = 0),
      End: () => (this.frame = this.frames - 1),
      m: () => (this.muted = !this.muted),
      f: () => this.#toggleFullscreen(),
    }[event.key];
    if (!action || isOwnKey || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  #fail(message) {
    this.pause();
    [this.#error, this.#target] = [message, null];
    this.#view.say(this.#view.message, message);
    this.#tell("error");
  }

  #tell(type) {
    this.dispatchEvent(new Event(type));
  }
}

if (!customElements.get("pcv-player")) customElements.define("pcv-player", PcvPlayer);
