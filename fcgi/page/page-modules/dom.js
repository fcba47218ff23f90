// Building elements. Strings reach the document only through append(), which makes text nodes.

export const byId = id => document.getElementById(id);
export const present = children => children.flat(Infinity).filter(child => child || child === 0);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes))
    node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const show = (place, ...children) => place.replaceChildren(...present(children));

// For what changes by itself. It disturbs neither selected text nor the keyboard's position, unless
// the content is different.
export function update(place, ...children) {
  const next = fill(place.cloneNode(), {}, children);
  if (next.isEqualNode(place))
    return;
  const focused = place.contains(document.activeElement) && document.activeElement;
  place.replaceChildren(...next.childNodes);
  if (focused && focused !== place) {
    const same = [...place.querySelectorAll("button:enabled")]
      .find(each => each.textContent === focused.textContent);
    (same ?? place).focus({preventScroll: true});
  }
}

export const code = text => html("code", {}, text);
export const strong = (...children) => html("strong", {}, children);
export const span = (style, ...children) => html("span", {class: style}, children);
export const line = (style, ...children) => html("div", {class: style}, children);
export const quiet = (...children) => html("p", {class: "quiet"}, children);
export const note = (style, ...children) => line(`note ${style}`, children);
export const badge = (style, ...children) => span(`badge ${style}`, children);

export function button(style, label, act, attributes = {}) {
  const node = html("button", {type: "button", class: style, ...attributes}, label);
  node.disabled = !act;
  node.onclick = act;
  return node;
}

// For a button that changes the cache. The second click of a double click is no new request, even
// if the first has been answered by then. Unlike `disabled`, aria-disabled keeps the focus.
export function actionButton(style, label, act, attributes) {
  const node = button(style, label, click => {
    if (click.detail < 2 && node.ariaDisabled !== "true")
      act();
  }, attributes);
  return node;
}

export function onSubmit(id, act) {
  byId(id).onsubmit = submission => {
    submission.preventDefault();
    act();
  };
}

// A column is [heading, the cell's content for a row, optional class]. `beneath` may give a row
// another one, which spans the table.
export function table(columns, rows, whenEmpty, beneath) {
  if (!rows.length)
    return whenEmpty && quiet(whenEmpty);
  const head = columns.map(([name, , style = ""]) =>
    html("th", {scope: "col", class: style}, name));
  const body = rows.map(row => [
    html("tr", {}, columns.map(([, cell, style = ""], index) =>
      html("td", {class: style, "data-label": head[index].textContent}, cell(row)))),
    beneath && html("tr", {class: "beneath"}, html("td", {colspan: columns.length}, beneath(row))),
  ]);
  return line("scroll",
    html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, body)));
}
