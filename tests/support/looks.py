"""What is wrong with the view that a page shows, whichever view that is."""

import re

# Words that a Russian page has in Latin letters too: quantities, formats, makers and files.
_INTERNATIONAL = re.compile(
    r"L[ACZ]?(eq|den|day|evening|night|max|[FSI]max|Fmin|peak|E)\w*|[A-Z0-9]{2,}|Noise|Station|"
    r"Leaflet|English|Ctrl|Enter|Europe|Moscow|den|day|evening|night|max|Aeq|Amax|AFmax"
)
_FAULTS = """() => {
  const shown = (element) => element.checkVisibility({ visibilityProperty: true });
  const all = [...(document.querySelector("dialog[open]") ?? document.body).querySelectorAll("*")]
    .filter((element) => shown(element) && !element.closest(".leaflet-container, .uplot, svg"));
  const controls = all.filter((e) => e.matches("a, button, input, select, textarea, summary"));
  const nameOf = (e) => e.getAttribute("aria-label") || e.labels?.[0]?.textContent
    || (!e.matches("input, select, textarea") && e.textContent.trim());
  const takesKeys = "a[href], button, input, select, textarea, summary, label, [tabindex]";
  const overflows = (e) => e.scrollWidth > e.clientWidth + 1 && !e.matches("input, select");
  const told = (what, elements) => elements.map((e) => `${what}: ${e.outerHTML.slice(0, 120)}`);
  const breaksAWord = (e) => [...e.childNodes].some((node) => node.nodeType === Node.TEXT_NODE
    && [...node.data.matchAll(/(?<!\\p{L})\\p{L}{2,16}(?!\\p{L})/gu)].some((word) => {
      const range = new Range();
      range.setStart(node, word.index);
      range.setEnd(node, word.index + word[0].length);
      return new Set([...range.getClientRects()].map((box) => box.top)).size > 1;
    }));
  return [
    ...told("a word is broken", all.filter(breaksAWord)),
    ...(document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : []),
    ...told("cut off", all.filter((e) => overflows(e) && !e.matches("[tabindex]")
      && (e.matches("button") || getComputedStyle(e).overflowX !== "visible"))),
    ...told("no name", controls.filter((e) => !nameOf(e))),
    ...told("mouse only", all.filter((e) =>
      getComputedStyle(e).cursor === "pointer" && !e.closest(takesKeys))),
  ];
}"""
_WORDS = """() => [document.body.innerText, ...[...document.querySelectorAll("body *")].flatMap(
  (e) => ["aria-label", "placeholder", "title"].map((name) => e.getAttribute(name)))].join(" ")"""


def faults_of_layout(page):
    """A table that may scroll sideways says so by taking the keyboard's focus."""
    return page.evaluate(_FAULTS)


def english_in(page, *own_words):
    """`own_words` are the user's, such as the names of files."""
    text = re.sub(r"\S*[/\\]\S+", " ", page.evaluate(_WORDS))
    words = set(re.findall(r"(?<![\w.])(?:--)?[A-Za-z]{3,}[A-Za-z0-9_]*", text)) - set(own_words)
    return sorted(word for word in words if not _INTERNATIONAL.fullmatch(word))
