// Strings become text nodes here and nowhere is markup parsed, so a name can only ever be text.
import { printable } from '../../model/printable.js';
import { formatBytes } from '../../model/units.js';

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.map((child) => (typeof child === 'string' ? printable(child) : child)));
  return node;
}

/** A message that is written for a terminal too, with its `commands` set as code. */
export function prose(className: string, text: string): HTMLElement {
  const parts = text.split(/`([^`]+)`/);
  return element(
    'span',
    className,
    ...parts.map((part, at) => (at % 2 ? element('code', '', part) : part)),
  );
}

/** Leaves equal text alone, so that a selection survives and a screen reader stays quiet. */
export function setText(node: HTMLElement, text: string): void {
  const shown = printable(text);
  if (node.textContent !== shown) node.textContent = shown;
}

/** Replaces the children if they differ, and keeps the keyboard on the one with the same key. */
export function setChildren(parent: HTMLElement, children: readonly HTMLElement[]): void {
  const existing = [...parent.children];
  if (
    existing.length !== children.length ||
    existing.some((old, at) => !sameKey(old, children[at]))
  ) {
    const focused = existing.find((old) => old.contains(document.activeElement));
    parent.replaceChildren(...children);
    const heir = focused && children.find((child) => sameKey(focused, child));
    (heir?.querySelector('button') ?? heir)?.focus({ preventScroll: true });
    return;
  }
  existing.forEach((old, at) => patch(old, children[at]));
}

function sameKey(a: Element, b: Element): boolean {
  return a.getAttribute('data-key') === b.getAttribute('data-key');
}

/** Updates in place: a button that is replaced between press and release loses its click. */
function patch(old: Node, fresh: Node): void {
  if (old.isEqualNode(fresh)) return;
  if (
    !(old instanceof HTMLElement && fresh instanceof HTMLElement) ||
    old.tagName !== fresh.tagName
  ) {
    return void old.parentNode?.replaceChild(fresh, old);
  }
  for (const name of old.getAttributeNames())
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (name === 'style') old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  const [oldChildren, freshChildren] = [[...old.childNodes], [...fresh.childNodes]];
  if (oldChildren.length !== freshChildren.length) old.replaceChildren(...freshChildren);
  else oldChildren.forEach((child, at) => patch(child, freshChildren[at]));
}

/** Calls back with the `data-key` of the child that was clicked. */
export function onChoice(parent: HTMLElement, choose: (key: string) => void): void {
  parent.addEventListener('click', ({ target }) => {
    const key = (target as Element).closest<HTMLElement>('[data-key]')?.dataset.key;
    if (key !== undefined) choose(key);
  });
}

export function percent(share: number): string {
  return `${(share * 100).toFixed(3)}%`;
}

export function bytesOrDash(bytes: number | null | undefined): string {
  return bytes === undefined || bytes === null ? '–' : formatBytes(bytes);
}

/** The present value of a colour that the style sheet defines. */
export function themeColour(name: string): string {
  const probe = document.body.appendChild(element('span'));
  probe.style.color = `var(--${name})`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}
