// Makes a part of the page like its new copy. What stays is neither replaced nor moved, so that
// focus, typed text and a screen reader's place stay with it.

const MOST_COMPARISONS = 250000; // beyond this it is a chart, where nobody has a place to lose

export function patch(node, wanted) {
  if (node.isEqualNode(wanted)) return;
  if (node.nodeType !== Node.ELEMENT_NODE) {
    node.nodeValue = wanted.nodeValue;
    return;
  }
  patchAttributes(node, wanted);
  const children = [...node.childNodes];
  const partners = pair(children, [...wanted.childNodes]);
  const kept = new Set(partners.values());
  children.filter((child) => !kept.has(child)).forEach((child) => child.remove());
  let next = node.firstChild;
  for (const child of wanted.childNodes) {
    if (partners.has(child)) {
      patch(next, child);
      next = next.nextSibling;
    } else {
      node.insertBefore(document.importNode(child, true), next);
    }
  }
}

// Runs `change`, and then puts the reader back. Safari does not hold the scroll position by itself.
export function keepingPlace(main, change) {
  const focused = document.activeElement;
  const inView = scrollY > 0 ? [...main.querySelectorAll("h1, h2, h3, p, summary")].filter(isInView) : [];
  const tops = inView.map(topOf);
  change();
  if (focused && !focused.isConnected) successor(main, focused).focus({ preventScroll: true });
  const anchor = inView.findIndex((element) => element.isConnected);
  const shift = anchor < 0 ? 0 : topOf(inView[anchor]) - tops[anchor];
  if (Math.abs(shift) >= 1) scrollBy(0, shift);
}

function topOf(element) {
  return element.getBoundingClientRect().top;
}

function isInView(element) {
  const box = element.getBoundingClientRect();
  return box.height > 0 && box.top >= 0 && box.top < innerHeight;
}

function successor(main, gone) {
  const links = [...main.querySelectorAll("a")];
  return links.find((link) => link.href === gone.href)
    || links.find((link) => link.textContent === gone.textContent)
    || main;
}

function patchAttributes(element, wanted) {
  const isTheReaders = (name) => name === "open" && element.nodeName === "DETAILS";
  for (const { name } of [...element.attributes]) {
    if (!wanted.hasAttribute(name) && !isTheReaders(name)) element.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (element.getAttribute(name) !== value && !isTheReaders(name)) element.setAttribute(name, value);
  }
}

// Maps each new node to the old one that it continues: the most alike pairs that keep their order.
function pair(oldNodes, newNodes) {
  const partners = new Map();
  if (oldNodes.length * newNodes.length > MOST_COMPARISONS) return partners;
  const olds = oldNodes.map(describe);
  const news = newNodes.map(describe);
  const best = Array.from({ length: olds.length + 1 }, () => new Uint32Array(news.length + 1));
  for (let i = olds.length - 1; i >= 0; i--) {
    for (let j = news.length - 1; j >= 0; j--) {
      best[i][j] = Math.max(best[i + 1][j], best[i][j + 1], best[i + 1][j + 1] + likeness(olds[i], news[j]));
    }
  }
  for (let i = 0, j = 0; i < olds.length && j < news.length;) {
    const score = likeness(olds[i], news[j]);
    if (score && best[i][j] === best[i + 1][j + 1] + score) partners.set(newNodes[j++], oldNodes[i++]);
    else if (best[i][j] === best[i + 1][j]) i++;
    else j++;
  }
  return partners;
}

function describe(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return { identity: node.nodeName };
  const heading = node.querySelector("h1, h2, h3, summary, dt, a") || node;
  // With `href` among these, a link under the reader's focus never comes to lead elsewhere.
  const marks = ["id", "href", "data-notice", "data-trouble"].map((name) => node.getAttribute(name));
  return {
    identity: JSON.stringify([node.nodeName, ...marks]),
    look: node.getAttribute("class"),
    heading: heading.textContent,
    inUse: node.contains(document.activeElement) || node.open === true,
  };
}

function likeness(old, wanted) {
  if (old.identity !== wanted.identity) return 0;
  if (old.heading === undefined) return 1; // text, mostly the spaces between elements
  const sameHeading = old.heading === wanted.heading;
  return 4 + (old.look === wanted.look ? 4 : 0) + (sameHeading ? (old.inUse ? 1000 : 12) : 0);
}
