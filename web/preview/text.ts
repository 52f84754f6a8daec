// Whatever a tileset says reaches the page through here, as text and never as markup.

export function element(tag: string, ...children: (Node | string)[]): HTMLElement {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export function byId(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

export function setText(id: string, text: unknown): void {
  if (typeof text === 'string') byId(id).textContent = text;
}
