// What the pages do. Search is in search.js, and the player is mcbook's own.

const root = document.documentElement;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const formulasDrawn = new Promise((done) => addEventListener("load", done))
  .then(() => Promise.all([window.MathJax?.startup?.promise, document.fonts.ready]));

// Light and dark. A figure's sources follow the reader's choice too.

const DARK = "(prefers-color-scheme: dark)";
const systemIsDark = matchMedia(DARK), themeButton = document.querySelector(".theme");
const darkSources = all(`source[media*="${DARK}"]`).map((source) => [source, source.media]);

function applyTheme(choice) {
  const dark = choice ? choice === "dark" : systemIsDark.matches;
  root.dataset.theme = dark ? "dark" : "light";
  themeButton.ariaPressed = dark;
  for (const [source, media] of darkSources) {
    source.media = dark ? "screen and " + media.replace(DARK, "(min-width: 0)") : "not all";
  }
}
let chosenTheme = root.dataset.theme;
applyTheme(chosenTheme);
systemIsDark.onchange = () => applyTheme(chosenTheme);
themeButton.onclick = () => {
  // To choose what the system has is to follow the system again.
  const dark = root.dataset.theme !== "dark";
  chosenTheme = dark === systemIsDark.matches ? "" : dark ? "dark" : "light";
  applyTheme(chosenTheme);
  localStorage.theme = chosenTheme;
};

// The contents

const contents = document.getElementById("contents");
contents.addEventListener("click", (event) => event.target.closest("a") && contents.togglePopover(false));
contents.scrollTop = contents.querySelector("a.current")?.offsetTop - contents.clientHeight / 2;

const sectionLinks = all("nav.sections > ul > li > ul > li > a");
addEventListener("scroll", () => {
  const passed = (link) => document.getElementById(link.hash.slice(1)).getBoundingClientRect().top < 200;
  const current = sectionLinks.findLast(passed);
  for (const link of sectionLinks) link.classList.toggle("current", link === current);
});

addEventListener("keydown", (event) => {
  const slash = event.key === "/" && !event.target.matches("input");
  if (!slash && !(event.key === "k" && (event.ctrlKey || event.metaKey))) return;
  event.preventDefault();
  const box = document.querySelector("input[type=search]");
  if (box.checkVisibility()) box.focus();
  else box.form.submit();
});

// Notebooks. A browser will not save a file from a page on the reader's disk.

const download = document.querySelector("a.download");
function saveNotebook(base64) {
  const href = "data:application/x-ipynb+json;base64," + base64;
  make("a", { href, download: download.download }).click();
}
download?.addEventListener("click", (event) => {
  if (location.protocol !== "file:") return;
  event.preventDefault();
  document.head.append(make("script", { src: download.href + ".js" }));
});

// Figures

function enlarge(image) {
  const dialog = make("dialog", { className: "enlarged", ariaLabel: "Enlarged figure" });
  // The wide drawing, which a phone can then scroll across.
  const dark = root.dataset.theme === "dark" && image.parentNode.querySelector("source:last-of-type");
  const shape = image.getAttribute("width") / image.getAttribute("height");
  const fitting = Math.min(innerWidth - 64, (innerHeight - 120) * shape, 1400);
  const width = Math.max(fitting, 1.25 * image.getAttribute("width"));
  const picture = make("img", { src: dark ? dark.srcset : image.src, alt: image.alt, width });
  dialog.append(make("button", { textContent: "Close" }), picture);
  dialog.onclick = () => dialog.close();
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}
for (const image of all("figure picture img:not(.mc-player img)")) {
  Object.assign(image, { tabIndex: 0, role: "button", title: "Enlarge" });
  image.onclick = () => enlarge(image);
  image.onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    enlarge(image);
  };
}
// A slider's other frames are fetched as the reader comes to it.
for (const slider of all(".mc-slider")) {
  const fetchFrames = () => all("img", slider).forEach((frame) => (frame.loading = "eager"));
  for (const event of ["pointerenter", "focusin"]) slider.addEventListener(event, fetchFrames);
}

// Tables and formulas that are too wide

// Each loop only reads the layout or only changes it, or it would be redone each time.
function fit(within) {
  const tables = all("table:has(thead)", within), formulas = all("mjx-container[display]", within);
  for (const table of tables) table.classList.remove("listed");
  tables.filter((table) => table.offsetWidth > table.parentNode.clientWidth).forEach(listRows);
  // Whatever scrolls must take the focus, or a keyboard cannot scroll it.
  const scrolling = formulas.filter((formula) => formula.scrollWidth > formula.clientWidth);
  for (const formula of formulas) {
    if (scrolling.includes(formula)) formula.tabIndex = 0;
    else formula.removeAttribute("tabindex");
  }
}

function listRows(table) {
  table.classList.add("listed");
  if (table.querySelector(".heading")) return;
  const headings = all("thead th", table);
  for (const cell of all("td", table)) {
    const heading = make("span", { className: "heading" });
    heading.append(...(headings[cell.cellIndex].firstElementChild?.cloneNode(true).childNodes ?? []));
    cell.prepend(heading);
  }
}

// Landing on a section, and on the words that a search or the index promised

function highlight(within, phrases) {
  mark(within, phrases);
  // A phrase that is partly in italics is found by its longest word.
  const longest = (words) => words.split(" ").sort((a, b) => b.length - a.length)[0];
  if (within.matches("section") && !within.querySelector("mark")) mark(within, phrases.map(longest));
}

function mark(within, phrases) {
  const escaped = phrases.map((words) =>
    words.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replace(/\s+/g, "\\s+").replace(/['’]/g, "['’]"));
  const pattern = new RegExp(`((?<![\\p{L}\\d])(?:${escaped.join("|")})(?![\\p{L}\\d]))`, "iu");
  const walker = document.createTreeWalker(within, NodeFilter.SHOW_TEXT), texts = [];
  while (walker.nextNode()) texts.push(walker.currentNode);
  for (const text of texts) {
    const pieces = text.data.split(pattern);
    if (pieces.length === 1 || text.parentNode.closest(".math, script, pre, .mc-player")) continue;
    text.replaceWith(...pieces.map((piece, i) => (i % 2 ? make("mark", { textContent: piece }) : piece)));
  }
}

function unfold(element) {
  for (let box; (box = element.closest("details:not([open])")); ) box.open = true;
}

function land() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  if (!target) return;
  if (target.dataset.now) return location.replace("#" + target.dataset.now);
  // The reference was once one page, and its entries keep their old addresses.
  const moved = target.closest("[data-page]");
  if (moved) return location.replace(moved.dataset.page + location.hash);
  unfold(target);
  target.scrollIntoView();
  const phrases = new URLSearchParams(location.search).getAll("highlight").filter(Boolean);
  if (!phrases.length || document.querySelector("mark")) return;
  const passage = target.matches("dt") ? target.nextElementSibling : target;
  highlight(passage, phrases);
  const first = passage.querySelector("h1 mark, h2 mark, h3 mark, em mark") ?? passage.querySelector("mark");
  if (!first) return;
  unfold(first);
  if (first.getBoundingClientRect().bottom > 0.9 * innerHeight) first.scrollIntoView({ block: "center" });
}

let readerHasMoved = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
for (const event of ["wheel", "touchmove", "keydown"]) addEventListener(event, () => (readerHasMoved = true));
addEventListener("hashchange", land);
formulasDrawn.then(() => {
  // Any smaller, and a formula's subscripts could not be read.
  for (const formula of all("div.math mjx-container > svg")) {
    formula.style.minWidth = `calc(0.6 * ${formula.getAttribute("width")})`;
  }
  let width = innerWidth;
  fit(document);
  // A phone changes its height as it scrolls, and that needs no work.
  addEventListener("resize", () => width !== (width = innerWidth) && fit(document));
  document.addEventListener("toggle", (event) => fit(event.target), true);
  if (!readerHasMoved) land(); // again, since the formulas have moved the text
  root.dataset.ready = "";
});
