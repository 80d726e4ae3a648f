// Ranks the PASSAGES of search-index.js by BM25, as the reader types.

// How much a word counts in each part of a passage, and each kind of passage.
const FIELDS = { title: 6, terms: 3, place: 0.5, text: 1 };
const KINDS = { section: 1, term: 0.8, name: 0.65, work: 0.6 };
const [SATURATION, LENGTH_EFFECT] = [1.2, 0.6];
const IN_PASSING = /^([\d. ]*(Summary|Exercises|Further reading)$|Lab:)/;
const COMMON = new Set("a an and are by do does for how i in is it my of on or the to use what when which why with".split(" "));
const WORD = /[\p{L}\p{M}\d]+/gu;
const [SHOWN, SNIPPET] = [40, 220];

const stemmer = new Stemmer(), stems = new Map();
function stem(word) {
  if (!stems.has(word)) {
    // Without accents, and in one spelling for both sides of the Atlantic.
    const plain = word.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "")
      .replace(/([iy])s(e|ed|er|ers|es|ing|ation|ations)$/, "$1z$2").replace(/(?<=\w{3})our/, "or");
    stems.set(word, stemmer.stemWord(plain));
  }
  return stems.get(word);
}
const stemsOf = (text) => (text.match(WORD) ?? []).map(stem);

// With a space on each side of every stem, a phrase is a substring.
const spaced = (words) => ` ${words.join("  ")} `;
for (const passage of PASSAGES) {
  passage.stems = {};
  for (const field in FIELDS) {
    passage.stems[field] = passage[field].split("|").map((part) => spaced(stemsOf(part))).join("|");
  }
}
const meanLength = PASSAGES.reduce((sum, p) => sum + p.text.length, 0) / PASSAGES.length;

function scoresFor(pattern) {
  const counts = PASSAGES.map((passage) => {
    const dilution = 1 + LENGTH_EFFECT * (passage.text.length / meanLength - 1);
    let count = 0;
    for (const field in FIELDS) {
      const times = passage.stems[field].split(pattern).length - 1;
      count += (FIELDS[field] * times) / (field === "text" ? dilution : 1);
    }
    return count;
  });
  const found = counts.filter(Boolean).length;
  const rarity = Math.log(1 + (PASSAGES.length - found + 0.5) / (found + 0.5));
  return counts.map((count) => (rarity * count) / (count + 3 * SATURATION));
}

// The glossary's own term, if the query is its abbreviation or one of its synonyms.
function standardTerm(phrase) {
  const names = (p) => [spaced(stemsOf(p.title.split(" (")[1] ?? "")), ...p.stems.terms.split("|")];
  const entry = phrase.trim() && PASSAGES.find((p) => p.kind === "term" && names(p).includes(phrase));
  return entry && stemsOf(entry.title.replace(/ \(.*\)$/, ""));
}

function search(query) {
  const typed = query.match(WORD) ?? [], phrase = spaced(typed.map(stem));
  const telling = typed.filter((word) => !COMMON.has(word.toLowerCase()));
  const patterns = (telling.length ? telling : typed).map((word) => {
    const whole = ` ${stem(word)} `; // or else it may be a word half typed
    return PASSAGES.some((p) => p.stems.text.includes(whole) || p.stems.title.includes(whole))
      ? whole : ` ${stem(word)}`;
  });
  const byWord = patterns.map(scoresFor);
  const byPhrase = typed.length > 1 && scoresFor(phrase);
  const term = standardTerm(phrase), bySynonym = term && scoresFor(spaced(term));
  const results = PASSAGES.map((passage, i) => {
    const scores = byWord.map((all) => all[i]), share = scores.filter(Boolean).length / scores.length;
    let score = scores.reduce((a, b) => a + b, 0) * share ** 2 + (byPhrase && byPhrase[i]) + (bySynonym?.[i] ?? 0) / 2;
    const title = spaced(stemsOf(passage.title.replace(/^[\d. ]+/, "")));
    if (title === phrase || (term && title === spaced(term))) score *= 1.5;
    if (IN_PASSING.test(passage.title) || IN_PASSING.test(passage.place)) score /= 2;
    return { passage, score: score * KINDS[passage.kind], whole: share === 1 || bySynonym?.[i] > 0 };
  });
  // Passages with only some of the words are listed where few have them all.
  const enough = results.filter(({ whole }) => whole).length >= 5;
  const found = results.filter(({ score, whole }) => (enough ? whole : score > 0)).sort((a, b) => b.score - a.score);
  // The rows of a table share an address, and the best stands for them all.
  const seen = new Set(), passages = found.map(({ passage }) => passage).filter((p) => !seen.has(p.address) && seen.add(p.address));
  return { passages, patterns, phrases: [typed.map(stem), term || []] };
}

// Where in a text the phrase stands, or failing that where its words do.
function matches(text, { patterns, phrases }) {
  const words = [...text.matchAll(WORD)], span = (i, j) => [words[i].index, words[j].index + words[j][0].length];
  const begins = (phrase, i) => phrase.length && phrase.every((s, k) => words[i + k] && stem(words[i + k][0]) === s);
  const spans = (test) => words.flatMap((word, i) => {
    const length = test(word[0], i);
    return length ? [span(i, i + length - 1)] : [];
  });
  return [
    spans((word, i) => begins(phrases[0], i) && phrases[0].length),
    spans((word) => +patterns.some((pattern) => ` ${stem(word)} `.startsWith(pattern))),
    spans((word, i) => begins(phrases[1], i) && phrases[1].length),
  ].find((found) => found.length) ?? [];
}

function resultItem(passage, found) {
  const { title, text, place } = passage, inText = matches(text, found);
  const words = (source, spans) => spans.map((span) => source.slice(...span).toLowerCase());
  const phrases = [...new Set([...words(title, matches(title, found)), ...words(text, inText)])];
  const start = text.lastIndexOf(" ", (inText[0]?.[0] ?? 0) - SNIPPET / 4) + 1;
  const end = text.indexOf(" ", start + SNIPPET);
  const snippet = (start ? "… " : "") + (end < 0 ? text.slice(start) : text.slice(start, end) + " …");
  const link = make("a", { href: passage.address, textContent: title });
  link.search = new URLSearchParams(phrases.slice(0, 8).map((phrase) => ["highlight", phrase]));
  const item = make("li");
  item.append(link, make("small", { textContent: place === title ? "" : place }), make("p", { textContent: snippet }));
  if (phrases.length) for (const part of [link, item.lastChild]) highlight(part, phrases);
  return item;
}

const box = document.querySelector(".query input");
function showResults() {
  const query = box.value.trim(), found = search(query), count = found.passages.length;
  const items = found.passages.slice(0, SHOWN).map((passage) => resultItem(passage, found));
  document.getElementById("search-results").replaceChildren(...items);
  document.getElementById("search-count").textContent =
    !query ? "" : !count ? `Nothing was found for “${query}”. Try another name for it, or fewer words.`
    : count > SHOWN ? `The best ${SHOWN} of ${count} results` : `${count} result${count > 1 ? "s" : ""}`;
}
box.value = new URLSearchParams(location.search).get("q");
box.oninput = () => {
  history.replaceState(null, "", "?" + new URLSearchParams({ q: box.value }));
  showResults();
};
showResults();
