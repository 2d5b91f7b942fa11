// No line breaks between a number and its unit. The text itself stays as it is, to be searched and copied.
function keepUnits(root) {
  const quantity = /(\d[\d,.]*(?: (?:[kcm]?m(?:\/s)?|gal|days?|hours?)(?![A-Za-z])| %| ?\p{Script=Han}))/u;
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT), found = [];
  while (walker.nextNode()) {
    const text = walker.currentNode;
    if (!text.parentElement?.closest("script, style, svg, option, nobr") && quantity.test(text.data)) found.push(text);
  }
  for (const text of found) {
    const whole = document.createElement("with-units"); // so that it stays one item of a flex box or a grid
    const unbroken = (part) => Object.assign(document.createElement("nobr"), { textContent: part });
    whole.append(...text.data.split(quantity).map((part, at) => (at % 2 ? unbroken(part) : part)).filter(Boolean));
    text.replaceWith(whole);
  }
}
