// Sends each action to the server, one at a time, and shows the reply.

const TYPING_PAUSE = 800; // milliseconds, after which a comment is saved
const READING_PAUSE = 1000; // after a failure, in which keys are habit
const FIELD_KEYS = ["c", "o", "p"];
const element = (id) => document.getElementById(id);

let view = { place: JSON.parse(sessionStorage.place ?? "{}") };
const done = JSON.parse(sessionStorage.done ?? "[]"); // changes, to undo
let queue = Promise.resolve();
let waiting = 0;
let failures = 0;
let failedAt = -Infinity;
let typing = null; // a field whose text is not yet sent
let held = null; // keys that wait for a field
let timer;

// Keys may come faster than replies. Each acts on the page as the one before
// left it, and none acts after a failure that it could not have known of.
function enqueue(action) {
  const known = failures;
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue
    .then(() => known === failures && action())
    .catch(() => fail("Not saved: mcbook mark has stopped. Start it again."))
    .finally(() => (document.body.ariaBusy = String(--waiting > 0)));
}

function tell(text, isError = false) {
  const message = element("message");
  message.textContent = text ?? "";
  message.hidden = !text;
  message.className = isError ? "error" : "";
}

function fail(text) {
  failures += 1;
  failedAt = performance.now();
  tell(text, true);
}

async function send(action, place = view.place) {
  const { change } = action;
  if (change) Object.assign(change, view.states[change.column]);
  const response = await fetch("step", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ ...action, place, shown: view.shown }),
  });
  const reply = await response.json();
  if (!reply.place) return fail(reply.error);
  view = reply;
  if (view.saved) done.push({ id: view.saved, place: view.place });
  sessionStorage.place = JSON.stringify(view.place);
  sessionStorage.done = JSON.stringify(done.slice(-1000));
  show();
  const lost = change?.text?.length > 9 ? ` You typed: ${change.text}` : "";
  if (view.error) fail(view.error + lost);
  else if (change && view.work) fail("This work has just been replaced.");
  else tell(view.news);
  if (view.report) openDialog().append(textBlock(view.report));
}

function show() {
  if (view.work) {
    const work = element("work");
    const showsPrompt = element("prompt")?.open;
    work.innerHTML = view.work;
    work.scrollTop = element("panel").scrollTop = 0;
    if (showsPrompt) element("prompt")?.setAttribute("open", "");
    work.focus();
    work.querySelectorAll("[data-load]").forEach(async (part) => {
      part.innerHTML = await (await fetch(part.dataset.load)).text();
    });
  }
  for (const id of ["bar", "panel"]) {
    const fresh = element(id).cloneNode();
    fresh.innerHTML = view[id];
    patch(element(id), fresh);
  }
}

// Elements are kept where they can be, so that a click or typing goes on.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) {
    return old.replaceWith(fresh);
  }
  if (!old.attributes) return void (old.nodeValue = fresh.nodeValue);
  const { value, checked } = fresh;
  const text = old.value;
  const isTyped =
    old === typing || (old === document.activeElement && text?.trim() === value);
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  const children = [...fresh.childNodes];
  [...old.childNodes].slice(children.length).forEach((node) => node.remove());
  children.forEach((child, i) =>
    old.childNodes[i] ? patch(old.childNodes[i], child) : old.append(child),
  );
  if (old.matches("input, textarea, select")) {
    const wanted = isTyped ? text : value;
    if (old.value !== wanted) old.value = wanted;
    old.checked = checked;
  }
}

function openDialog() {
  element("dialog-body").replaceChildren();
  element("dialog").showModal();
  return element("dialog-body");
}

function textBlock(text) {
  return Object.assign(document.createElement("pre"), { textContent: text });
}

async function activate(control) {
  if (!control) return;
  if (control.dataset.do) return send(JSON.parse(control.dataset.do));
  if (control.id === "undo") {
    const last = done.pop();
    if (!last) return tell("There is nothing to undo.");
    const { student, question } = last.place;
    return send({ undo: last.id }, { ...view.place, student, question });
  }
  if (control.id === "class") {
    const query = view.place.hides_names ? "?hides_names=1" : "";
    const table = await (await fetch(`class${query}`)).text();
    openDialog().innerHTML = table;
  }
}

function go(changes) {
  enqueue(() => send({}, { ...view.place, ...changes }));
}

function saveTyping() {
  clearTimeout(timer);
  if (!typing) return;
  const change = { column: typing.dataset.column, text: typing.value };
  const { shown } = view;
  typing = null;
  enqueue(() =>
    view.shown === shown
      ? send({ change })
      : fail(`Not saved, as the page had moved on: ${change.text}`),
  );
}

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.column) return;
  typing = target;
  clearTimeout(timer);
  if (target.matches("textarea")) timer = setTimeout(saveTyping, TYPING_PAUSE);
});
document.addEventListener("focusout", saveTyping);

document.addEventListener("change", ({ target }) => {
  if (target.id === "question") go({ question: Number(target.value) });
  else if (target.id in view.place) go({ [target.id]: target.checked });
});

document.addEventListener("click", ({ target, detail }) => {
  const control = target.closest("button, [data-do]");
  if (!control) return;
  saveTyping();
  if (control.closest("dialog")) element("dialog").close();
  if (control.dataset.go) go(JSON.parse(control.dataset.go));
  else enqueue(() => activate(element(control.id)));
  // After a click with the mouse, Enter is for the next answer again.
  if (detail) element("work").focus({ preventScroll: true });
});

function onKey(event) {
  const target = document.activeElement;
  if (element("dialog").open || event.isComposing) return;
  if (held) {
    held.push(event);
    return event.preventDefault();
  }
  if (target.dataset.column) {
    if (event.key === "Escape" || (event.key === "Enter" && !event.shiftKey)) {
      event.preventDefault();
      element("work").focus({ preventScroll: true });
    } else if (event.defaultPrevented) typeHeld(event.key);
    return;
  }
  // The digits are found by their place, as some layouts need Shift for them.
  let key = event.code.match(/^Digit(\d)$/)?.[1] ?? event.key;
  if (key.length === 1) key = key.toLowerCase();
  if (event.ctrlKey || event.metaKey) key = key === "z" ? "u" : "";
  const isOwnKey = key === "Enter" && target.matches("button, a, summary");
  if (!key || event.altKey || isOwnKey || target.matches("select")) return;
  const find = () => document.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (!find() && !(waiting && key.length === 1)) return;
  event.preventDefault();
  if (performance.now() < failedAt + READING_PAUSE) return;
  if (FIELD_KEYS.includes(key)) focusInTurn(find);
  else if (!event.repeat || key.startsWith("Arrow")) {
    enqueue(() => activate(find()));
  }
}

// Words that are typed ahead are for the field that the replies will bring.
async function focusInTurn(find) {
  const known = failures;
  held = [];
  await queue;
  const [keys, field] = [held, find()];
  held = null;
  if (!field || failures !== known) return;
  field.focus();
  if (field.matches("input")) field.select();
  else field.selectionStart = field.value.length;
  keys.forEach(onKey);
}

function typeHeld(key) {
  if (key === "Backspace") document.execCommand("delete");
  else if (key.length === 1) document.execCommand("insertText", false, key);
}

document.addEventListener("keydown", onKey);

// Another tab, a spreadsheet or a regrade may have changed things meanwhile.
addEventListener("focus", () => {
  if (element("message").className !== "error") go({});
});
addEventListener("beforeunload", (event) => {
  saveTyping();
  if (waiting) event.preventDefault();
});
go({});
