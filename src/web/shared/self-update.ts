import type { FastifyRequest } from 'fastify';
import { type Html, html } from './html.ts';

// A page that sets `waits` fetches itself again until it no longer waits.

export const SELF_UPDATE_ROUTE = '/assets/self-update.js';

const HEADER = 'x-self-update';
const RELOAD_SECONDS = 5;
const HAS_FIELD = /<(select|textarea|input(?! type="hidden"))/;

/** Whether an open page sent the request, rather than a person. */
export const isSelfUpdate = (request: FastifyRequest) => request.headers[HEADER] !== undefined;

/** Without scripts the page can only be reloaded, which would empty its fields. */
export const selfUpdateHead = (scriptPath: string, body: Html) =>
  html`<script type="module" src="${scriptPath}"></script>
${!HAS_FIELD.test(body.markup) && html`<noscript><meta http-equiv="refresh" content="${RELOAD_SECONDS}"></noscript>`}`;

export const SELF_UPDATE_SCRIPT = `const main = document.querySelector('main');
const notice = main.querySelector(':scope > [role=status]');
const edited = new Set();
let [pauseMs, touchedAt] = [500, 0];

for (const type of ['input', 'keydown', 'pointerdown', 'submit'])
  main.addEventListener(type, ({ target }) => {
    touchedAt = Date.now();
    if (type === 'input' && target.form) edited.add(target.form);
  });

// Hidden fields differ each time that a page is made.
function visiblePart(page) {
  const copy = page.cloneNode(true);
  for (const part of copy.querySelectorAll('input[type=hidden], :scope > [role=status]')) part.remove();
  return copy.innerHTML.trim();
}
let shown = visiblePart(main);

function twinOf(element, page) {
  const nameOf = (each) =>
    each.id || each.getAttribute('action') || (each.querySelector('summary') ?? each).textContent;
  const alike = (root) => [...root.querySelectorAll(element.tagName)].filter((each) => nameOf(each) === nameOf(element));
  return alike(page)[alike(main).indexOf(element)];
}

function offerReload() {
  const line = Object.assign(document.createElement('p'), { className: 'notice warn' });
  line.setAttribute('role', 'alert');
  line.append('This page is out of date. It was left as it is, so that you keep what you typed. ');
  line.append(Object.assign(document.createElement('a'), { href: location.pathname + location.search, textContent: 'Reload it' }));
  main.prepend(line);
}

// A form that someone has typed in stays as it is. Returns false if the new page has no place for it.
function show(page) {
  const forms = [...edited].map((form) => [form, twinOf(form, page)]);
  if (forms.some(([, twin]) => !twin)) return false;
  for (const details of main.querySelectorAll('details')) twinOf(details, page)?.toggleAttribute('open', details.open);
  const active = document.activeElement;
  const focus = edited.has(active.form) ? active : main.contains(active) && twinOf(active, page);
  for (const [form, twin] of forms) twin.replaceWith(form);
  main.replaceChildren(...(notice ? [notice] : []), ...page.childNodes);
  document.title = page.ownerDocument.title;
  if (focus) focus.focus({ preventScroll: true });
  return true;
}

const isInUse = () => Date.now() - touchedAt < 1500 || !getSelection().isCollapsed;

// Returns whether to look again.
async function update() {
  if (document.hidden) return true;
  const answer = await fetch(location.href, { headers: { '${HEADER}': '1' }, cache: 'no-store' });
  if (!answer.ok) return answer.status >= 500 || answer.status === 429;
  const page = new DOMParser().parseFromString(await answer.text(), 'text/html').querySelector('main');
  const [next, waits] = [visiblePart(page), page.hasAttribute('data-waits')];
  if (next === shown) return waits;
  pauseMs = 500;
  if (isInUse()) return true;
  shown = next;
  if (show(page)) return waits;
  offerReload();
  return false;
}

do {
  await new Promise((resolve) => setTimeout(resolve, pauseMs));
  pauseMs = Math.min(pauseMs * 1.3, 10_000);
} while (await update().catch(() => true));
`;
