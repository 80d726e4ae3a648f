// Mends for phones, screen readers and keyboards, in markup that the theme writes.

// These labels would hide the words that a sighted reader sees.
for (const control of document.querySelectorAll(".search-button-field, summary")) {
  control.removeAttribute("aria-label");
}

// Its entries have a role that a list may not hold.
for (const list of document.querySelectorAll(".citation-list")) {
  for (const entry of list.children) entry.setAttribute("role", "listitem");
}

// Whatever scrolls sideways must take the focus, or a keyboard cannot scroll it.
const SCROLLERS = `div.math, mjx-container[display], .cell_output, pre,
  .pst-scrollable-table-container`;
function offerFocus() {
  for (const box of document.querySelectorAll(SCROLLERS)) {
    if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
    else box.removeAttribute("tabindex");
  }
}
// The page changes its size when formulas are drawn, or something is unfolded.
new ResizeObserver(offerFocus).observe(document.body);

// Any smaller, and a formula's subscripts could not be read.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  for (const formula of document.querySelectorAll("div.math mjx-container > svg")) {
    formula.style.minWidth = `calc(0.6 * ${formula.getAttribute("width")})`;
  }
  offerFocus();
});
