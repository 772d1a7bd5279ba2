// What the element looks like: the picture, its controls and its messages. Text is only ever set as text.

const MARKUP = `
<style>
  :host { display: inline-flex; flex-direction: column; position: relative; box-sizing: border-box;
    min-width: min(24rem, 100%); max-width: 100%; background: #000; color: #eee; font: 13px system-ui, sans-serif; }
  :host([hidden]), [hidden] { display: none !important; }
  #screen { display: flex; flex: 1 1 auto; min-height: 6rem; position: relative; }
  canvas { width: var(--width, 0); min-width: 100%; max-width: 100%; object-fit: contain; }
  #message { position: absolute; inset: auto 0 0; margin: 0; padding: .7em 1em; background: #5c1515e6; }
  #note { margin: 0; padding: 0 .8em .5em; background: #1c1c1e; color: #bbb; }
  .bar { display: flex; align-items: center; gap: .3em; padding: .2em .5em; background: #1c1c1e; }
  .bar label { display: flex; flex: 1; align-items: center; gap: .4em; min-width: 0; padding-left: .3em; }
  button { display: flex; padding: .35em; border: 0; border-radius: 4px; background: none; color: inherit;
    font: inherit; cursor: pointer; }
  button:hover { background: #ffffff26; }
  svg { width: 18px; height: 18px; fill: currentColor; }
  input { flex: 1; min-width: 2em; width: 0; accent-color: #6cb2ff; }
  output { font-variant-numeric: tabular-nums; white-space: nowrap; }
</style>
<div id="screen"><canvas role="img" aria-label="Video"></canvas><p id="message" role="alert" hidden></p></div>
<div class="bar">
  <button id="play"></button><button id="back"></button><button id="forward"></button>
  <input id="place" type="range" min="0" max="0" value="0" aria-label="Frame">
  <output id="time" aria-live="off"></output>
  <button id="mute" hidden></button><button id="fullscreen"></button>
</div>
<div class="bar" id="contrast" hidden>
  <label>Black <input id="low" type="range" step="any"><output id="lowValue"></output></label>
  <label>White <input id="high" type="range" step="any"><output id="highValue"></output></label>
  <button id="automatic" title="Fit the contrast to this frame">Auto</button>
</div>
<p id="note" hidden></p>`;

const SPEAKER = "M2 6v6h3l4 4V2L5 6z";
const ICONS = {
  Play: "M4 2v14l12-7z",
  Pause: "M3 2h4v14H3zm8 0h4v14h-4z",
  "Previous frame": "M3 4h2v10H3zm12 0v10L6 9z",
  "Next frame": "M13 4h2v10h-2zM3 4v10l9-5z",
  Mute: `${SPEAKER}M11 6h1.5v6H11zm3-2h1.5v10H14z`,
  Unmute: `${SPEAKER}M11 8.2h6v1.6h-6z`,
  "Full screen": "M2 2h5v2H4v3H2zm9 0h5v5h-2V4h-3zM2 11h2v3h3v2H2zm12 0h2v5h-5v-2h3z",
};
// For Exif's orientations, (a, b, c, d) shows the sample at (x, y) at (a x + c y, b x + d y).
const TURNS = [
  [1, 0, 0, 1], [-1, 0, 0, 1], [-1, 0, 0, -1], [1, 0, 0, -1],
  [0, 1, 1, 0], [0, 1, -1, 0], [0, -1, -1, 0], [0, -1, 1, 0],
];
// An absurd sample aspect ratio must not make a canvas larger than browsers allow.
const MAX_STRETCHED_SIDE = 16384;

function clockText(seconds) {
  const hundredths = Math.round(Math.max(0, seconds) * 100);
  return `${Math.floor(hundredths / 6000)}:${((hundredths % 6000) / 100).toFixed(2).padStart(5, "0")}`;
}

class View {
  constructor(host) {
    const root = host.attachShadow({ mode: "open" });
    root.innerHTML = MARKUP;
    for (const part of root.querySelectorAll("[id]")) this[part.id] = part;
    this.canvas = root.querySelector("canvas");
    const labels = { play: "Play", back: "Previous frame", forward: "Next frame", mute: "Mute", fullscreen: "Full screen" };
    for (const [id, label] of Object.entries(labels)) this.label(this[id], label);
  }

  label(button, label) {
    button.title = button.ariaLabel = label;
    button.innerHTML = `<svg viewBox="0 0 18 18"><path d="${ICONS[label]}"/></svg>`;
  }

  /** `part` is the message or the note, and no text hides it. */
  say(part, text) {
    part.textContent = text;
    part.hidden = !text;
  }

  clear() {
    this.say(this.message, "");
    this.say(this.note, "");
    this.canvas.width = this.place.max = 0;
    this.contrast.hidden = this.mute.hidden = true;
    this.time.value = "";
  }

  showPlace(frame, { frames, duration, isKnown }) {
    this.place.max = frames - 1;
    if (!this.isDragged) this.place.value = frame.number;
    this.time.value = `${clockText(frame.time)} / ${clockText(duration)}${isKnown ? "" : "+"}`;
    this.time.title = this.place.ariaValueText = `Frame ${frame.number} of ${frames}`;
  }

  showContrast(contrast) {
    this.contrast.hidden = !contrast;
    for (const end of contrast ? ["low", "high"] : []) {
      Object.assign(this[end], { min: Math.min(contrast.least, contrast.low), max: Math.max(contrast.most, contrast.high) });
      if (!this.isDragged) this[end].value = contrast[end];
      this[`${end}Value`].value = Number(contrast[end].toPrecision(5));
    }
  }

  /** Draws a frame cropped, stretched by its sample aspect ratio, and upright. */
  draw({ width, height, pixels, description: { crop, aspect, orientation, title } }) {
    const image = new ImageData(new Uint8ClampedArray(pixels.buffer), width, height);
    const fits = crop[0] + crop[2] < width && crop[1] + crop[3] < height;
    const [left, top, right, bottom] = fits ? crop : [0, 0, 0, 0];
    const kept = [width - left - right, height - top - bottom];
    const stretched = (side, factor) => Math.max(side, Math.min(Math.round(side * factor), MAX_STRETCHED_SIDE));
    const [wide, high] = [stretched(kept[0], aspect), stretched(kept[1], 1 / aspect)];
    const [a, b, c, d] = TURNS[orientation - 1];
    const { canvas } = this;
    const size = a ? [wide, high] : [high, wide];
    if (canvas.width !== size[0] || canvas.height !== size[1]) {
      [canvas.width, canvas.height] = size;
      canvas.style.setProperty("--width", `${size[0]}px`);
    }
    if (title && canvas.ariaLabel !== title) canvas.ariaLabel = title;
    const context = canvas.getContext("2d");
    if (orientation === 1 && aspect === 1) return context.putImageData(image, -left, -top);
    if (this.staging?.width !== width || this.staging.height !== height) this.staging = new OffscreenCanvas(width, height);
    this.staging.getContext("2d").putImageData(image, 0, 0);
    context.globalCompositeOperation = "copy";
    context.setTransform(a, b, c, d, size[0] / 2, size[1] / 2);
    context.drawImage(this.staging, left, top, ...kept, -wide / 2, -high / 2, wide, high);
  }
}
