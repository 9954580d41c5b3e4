/** What the browser runs. Every page works without it: it only refreshes the page, keeps choices and suggests products. */
export const SCRIPT = `'use strict';
const POLL_MS = 2000;
const FOCUSABLE = 'a, input, select, button, summary, [tabindex]';
const page = () => document.getElementById('page');
const all = (selector) => [...page().querySelectorAll(selector)];
const status = document.getElementById('status');
// Replacing the page would close a menu or a calendar that is open.
const PAUSE_MS = 3000;
let lastTouched = 0;
for (const type of ['input', 'pointerdown']) document.addEventListener(type, () => (lastTouched = Date.now()));

const fields = () => all('input:not([type=hidden]), select');
const given = (field) => (field.options ? ([...field.options].find((one) => one.defaultSelected)?.value ?? '') : field.defaultValue);
const edited = () => fields().filter((field) => field.value !== given(field));

async function get(url) {
  // The page's own address may hold a password, which fetch refuses.
  return fetch(new URL(url, location.origin + location.pathname));
}

async function refresh() {
  const state = await get('state');
  if (!state.ok) throw new Error(state.statusText);
  if ((await state.text()) === page().dataset.state) return '';
  const markup = await (await get(location.search)).text();
  const fresh = new DOMParser().parseFromString(markup, 'text/html').getElementById('page');
  if (Date.now() - lastTouched < PAUSE_MS) return '';
  const { name, selectionStart, selectionEnd } = document.activeElement;
  const [focused, wasInField] = [all(FOCUSABLE).indexOf(document.activeElement), fields().includes(document.activeElement)];
  const [typed, open] = [edited(), all('details').map((details) => details.open)];
  const scrolled = all('[role=region]').map(({ scrollLeft, scrollTop }) => [scrollLeft, scrollTop]);
  page().replaceWith(fresh);
  const named = (wanted) => fields().find((field) => field.name === wanted);
  for (const old of typed) if (named(old.name)) named(old.name).value = old.value;
  all('details').forEach((details, index) => (details.open = open[index] ?? details.open));
  all('[role=region]').forEach((region, index) => region.scrollTo(...(scrolled[index] ?? [0, 0])));
  const target = wasInField ? named(name) : all(FOCUSABLE)[focused];
  target?.focus({ preventScroll: true });
  if (wasInField && typeof selectionStart === 'number') target?.setSelectionRange(selectionStart, selectionEnd);
  return fresh.dataset.state ? 'Updated to the latest run.' : '';
}

async function poll() {
  if (!document.hidden) {
    const message = await refresh().catch(() => 'The dashboard does not answer, so this page may be out of date.');
    if (status.textContent !== message) status.textContent = message;
  }
  setTimeout(poll, POLL_MS);
}
setTimeout(poll, POLL_MS);

// A browser may bring a page back just as it was left, with choices that its figures do not use.
addEventListener('pageshow', ({ persisted }) => persisted && all('form').forEach((form) => form.reset()));

// The menu takes along the choices that have not been applied yet.
document.addEventListener('click', ({ target }) => {
  const link = target.closest('nav a');
  if (!link) return;
  const address = new URL(link.href);
  for (const { form, name, value } of edited()) if (form.id === 'filter') address.searchParams.set(name, value);
  link.href = address;
});

document.addEventListener('input', async ({ target }) => {
  const { list, value } = target;
  if (!list) return;
  const query = new URLSearchParams(location.search);
  query.set('like', value);
  const names = await get('product-names?' + query).then((answer) => answer.json()).catch(() => []);
  if (target.value === value) list.replaceChildren(...names.map((name) => new Option(name, name)));
});
`;
