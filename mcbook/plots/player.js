// Plays each Animation on the page. It knows how to draw, and no algorithm.
(() => {
  const STYLE = `
    .mc-player { max-width: 686px; margin: auto; font-variant-numeric: tabular-nums }
    .mc-stage { position: relative; width: fit-content; margin: auto }
    .mc-player .mc-stage img { display: block; max-width: 100%; height: auto; margin: 0 }
    .mc-stage canvas { position: absolute; inset: 0; width: 100%; height: 100% }
    .mc-controls { display: flex; align-items: center; gap: 4px }
    .mc-controls input { flex: 1; min-width: 0; height: 44px; margin: 0 4px }
    .mc-controls button { flex: none; width: 44px; height: 44px; padding: 11px; border: 0;
      border-radius: 50%; background: none; color: inherit; cursor: pointer }
    .mc-controls button:hover { background: #8883 }
    .mc-controls svg { display: block; fill: currentColor }
    .mc-player output { display: flex; flex-wrap: wrap; gap: 4px 1em; padding: 0 8px }
    .mc-player output span { flex: auto }
    .mc-player output b { display: block; white-space: nowrap; font-weight: 600 }
    .mc-player output i { display: inline-block; width: 0.7em; height: 0.7em;
      margin-right: 0.4em; border-radius: 50% }
    @media print { .mc-controls { display: none } }`;
  const ICONS = {
    Play: "M4 2l14 8-14 8z",
    Pause: "M4 3h4v14H4zM12 3h4v14h-4z",
    "Step back": "M4 4h2v12H4zM16 4v12l-9-6z",
    "Step forward": "M14 4h2v12h-2zM4 4l9 6-9 6z",
  };
  const calm = matchMedia("(prefers-reduced-motion: reduce)");

  function add(parent, tag, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function name(button, words) {
    button.title = button.ariaLabel = words;
    button.innerHTML = `<svg viewBox="0 0 20 20" aria-hidden="true"><path d="${ICONS[words]}"/></svg>`;
  }

  // In these three, `place` takes a point to pixels, and `pt` is a printer's point.
  function drawLine(pen, layer, time, place, pt) {
    const frame = Math.floor(time), { frames, counts, marker } = layer;
    let flat = counts ? frames[0].slice(0, 2 * counts[frame]) : frames[frame];
    if (layer.glide && time > frame) {
      flat = flat.map((x, i) => x === null ? x : x + (time - frame) * (frames[frame + 1][i] - x));
    }
    const points = pairs(flat, place);
    pen.globalAlpha = layer.alpha ?? 1;
    if (layer.width) {
      pen.lineWidth = layer.width * pt;
      pen.beginPath();
      points.forEach((p, i) => p && (points[i - 1] ? pen.lineTo(...p) : pen.moveTo(...p)));
      pen.stroke();
    }
    if (marker === "None") return;
    const r = (layer.size / (marker === "." ? 4 : 2) + (marker === "x" ? 0 : 0.5)) * pt;
    pen.lineWidth = pt;
    for (const [x, y] of points.filter(Boolean)) {
      pen.beginPath();
      if (marker === "x") {
        for (const s of [r, -r]) pen.moveTo(x - r, y - s), pen.lineTo(x + r, y + s);
        pen.stroke();
      } else {
        if (marker === "s") pen.rect(x - r, y - r, 2 * r, 2 * r);
        else pen.arc(x, y, r, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }

  function drawBand(pen, layer, time, place, pt) {
    const end = 2 * Math.floor(time + 1);
    const [lower, upper] = layer.frames.map((edge) => pairs(edge.slice(0, end), place));
    const ends = [lower.at(-1), upper.at(-1)];
    pen.globalAlpha = 0.25;
    pen.beginPath();
    for (const p of [...lower, ...upper.reverse()]) if (p) pen.lineTo(...p);
    pen.fill();
    if (!ends.every(Boolean)) return;
    // The error bar of the present step.
    pen.globalAlpha = 1;
    pen.lineWidth = 1.5 * pt;
    pen.beginPath();
    for (const p of ends) pen.lineTo(...p);
    for (const [x, y] of ends) pen.moveTo(x - 3 * pt, y), pen.lineTo(x + 3 * pt, y);
    pen.stroke();
  }

  function drawCells(pen, layer, time, [left, top, width, height]) {
    const [rows, columns] = layer.shape, bytes = (layer.bytes ??= atob(layer.cells));
    // Whole pixels, or seams would show between the cells.
    const x = (j) => Math.round(left + (j * width) / columns);
    const y = (i) => Math.round(top + (i * height) / rows);
    let bit = Math.floor(time) * rows * columns;
    for (let i = 0; i < rows; i++) {
      for (let j = 0; j < columns; j++, bit++) {
        if (bytes.charCodeAt(bit >> 3) & (128 >> (bit & 7))) {
          pen.fillRect(x(j), y(i), x(j + 1) - x(j), y(i + 1) - y(i));
        }
      }
    }
  }

  function pairs(flat, place) {
    return Array.from({ length: flat.length / 2 }, (_, i) => {
      const x = flat[2 * i], y = flat[2 * i + 1];
      return x === null || y === null ? null : place(x, y);
    });
  }

  function paint(canvas, drawing, data, time) {
    const pen = canvas.getContext("2d");
    const w = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const h = (canvas.height = canvas.clientHeight * devicePixelRatio);
    const panels = JSON.parse(drawing.dataset.panels), pt = (data.pointSize * w) / drawing.getAttribute("width");
    pen.lineJoin = "round";
    for (const layer of data.layers) {
      const [left, bottom, width, height] = panels[layer.panel];
      const box = [left * w, (1 - bottom - height) * h, width * w, height * h];
      const place = (x, y) => [box[0] + (x / data.resolution) * box[2], box[1] + (1 - y / data.resolution) * box[3]];
      pen.save();
      pen.beginPath();
      pen.rect(...box);
      pen.clip();
      pen.fillStyle = pen.strokeStyle = layer.colours[+("dark" in drawing.dataset)];
      if (layer.cells) drawCells(pen, layer, time, box);
      else (layer.band ? drawBand : drawLine)(pen, layer, time, place, pt);
      pen.restore();
    }
  }

  function setUp(player) {
    const data = JSON.parse(player.dataset.player), last = data.steps.length - 1;
    const stage = document.createElement("div"), image = player.querySelector("img");
    stage.className = "mc-stage";
    stage.append(...player.childNodes);
    player.append(stage);
    const canvas = add(stage, "canvas", { ariaHidden: "true" });
    const controls = add(player, "div", { className: "mc-controls" });
    const [toggle, back, forward] = ["Play", "Step back", "Step forward"].map((words) => {
      const button = add(controls, "button", { type: "button" });
      name(button, words);
      return button;
    });
    const range = add(controls, "input", { type: "range", max: last, ariaLabel: data.label });
    // Or JupyterLab would take the keys.
    for (const control of controls.children) control.dataset.lmSuppressShortcuts = "true";
    const output = add(player, "output");
    const readings = [{ label: data.label, texts: data.steps }, ...data.readings].map((reading) => {
      const entry = add(output, "span"), dot = reading.colours && add(entry, "i");
      entry.append(reading.label + " ");
      // As wide as its longest text, so that nothing shifts while it plays.
      const number = add(entry, "b");
      number.style.width = Math.max(...reading.texts.map((text) => text.length)) + "ch";
      return { ...reading, dot, number };
    });
    let time = data.still, playing = false, request, touched = false;

    function draw() {
      // The first source that applies is the one that the browser shows.
      const drawing = [...stage.querySelectorAll("source")].find((s) => matchMedia(s.media).matches) ?? image;
      const frame = Math.floor(time);
      paint(canvas, drawing, data, calm.matches ? frame : time);
      range.value = frame;
      range.ariaValueText = data.steps[frame];
      for (const { texts, number, dot, colours } of readings) {
        number.textContent = texts[frame];
        if (dot) dot.style.background = colours[+("dark" in drawing.dataset)];
      }
    }

    function setPlaying(state) {
      touched = true;
      cancelAnimationFrame(request);
      name(toggle, (playing = state) ? "Pause" : "Play");
      output.ariaLive = playing ? "off" : "polite";
    }

    function seek(frame) {
      setPlaying(false);
      time = Math.max(0, Math.min(last, frame));
      draw();
    }

    function play() {
      if (time >= last || !touched) time = 0;
      setPlaying(true);
      let before;
      request = requestAnimationFrame(function advance(now) {
        // A hidden tab gets no frames, and should not skip ahead afterwards.
        time += (Math.min(now - (before ?? now), 200) * last) / (1000 * data.seconds);
        before = now;
        if (time >= last) return seek(last);
        draw();
        request = requestAnimationFrame(advance);
      });
    }

    toggle.onclick = () => (playing ? seek(Math.floor(time)) : play());
    back.onclick = () => seek(Math.floor(time) - 1);
    forward.onclick = () => seek(Math.floor(time) + 1);
    range.oninput = () => seek(range.valueAsNumber);
    range.onfocus = range.onpointerdown = () => seek(Math.floor(time));
    image.addEventListener("load", draw);
    new ResizeObserver(draw).observe(image);
    addEventListener("beforeprint", () => seek(data.still));
    // It plays once when first seen, unless the reader has asked for less motion.
    new IntersectionObserver(
      (changes) => changes.at(-1).intersectionRatio >= 0.6 && !touched && !calm.matches && play(),
      { threshold: 0.6 },
    ).observe(stage);
    draw();
  }

  if (!document.getElementById("mc-player-style")) {
    add(document.head, "style", { id: "mc-player-style", textContent: STYLE });
  }
  for (const player of document.querySelectorAll(".mc-player")) {
    if (!player.querySelector("canvas")) setUp(player);
  }
})();
