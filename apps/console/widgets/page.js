// Building and updating the page. Strings become text nodes, so no value is ever read as HTML.

const NOTICE_MS = 6000;

export const byId = (id) => document.getElementById(id);

/** An element. Attributes that are false or missing, and such children, are left out. */
export function el(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") element.onclick = value;
    else if (isThere(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(isThere));
  return element;
}

/** Makes a parent's content equal to these children. It keeps the nodes that it can, so clicks and focus survive. */
export function patch(parent, ...children) {
  const wanted = children.flat().filter(isThere).map((child) => (child instanceof Node ? child : new Text(child)));
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  wanted.forEach((node, index) => {
    const shown = parent.childNodes[index];
    if (!shown) parent.append(node);
    else if (shown.nodeName !== node.nodeName) shown.replaceWith(node);
    else if (node instanceof Text) {
      if (shown.data !== node.data) shown.data = node.data;
    } else {
      for (const name of shown.getAttributeNames()) if (!node.hasAttribute(name)) shown.removeAttribute(name);
      for (const { name, value } of node.attributes) if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
      shown.onclick = node.onclick;
      patch(shown, [...node.childNodes]);
    }
  });
}

/** A function that makes `draw` run before the next frame, once however often it is called. */
export function eachFrame(draw) {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      draw();
    });
  };
}

/** A function that makes `work` run, but never twice at once. The calls that come meanwhile count as one. */
export function inTurn(work) {
  let [isWorking, isAsked] = [false, false];
  return async () => {
    isAsked = true;
    if (isWorking) return;
    isWorking = true;
    try {
      while (isAsked) {
        isAsked = false;
        await work();
      }
    } finally {
      isWorking = false;
    }
  };
}

export function notify(text) {
  const notice = el("p", {}, text);
  byId("notices").replaceChildren(notice);
  setTimeout(() => notice.remove(), NOTICE_MS);
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** An event handler that tells the user why its action failed. */
export const attempt = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    notify(`Not done: ${error.message}`);
  }
};

const isThere = (value) => value !== false && value !== undefined && value !== null;
