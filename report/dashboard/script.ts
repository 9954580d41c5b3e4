/** What the browser runs. Every page works without it: it only refreshes the page, and suggests products. */
export const SCRIPT = `'use strict';
const POLL_MS = 2000;
const FOCUSABLE = 'a, input, select, button, summary, [tabindex]';
const page = () => document.getElementById('page');
const all = (selector) => [...page().querySelectorAll(selector)];
const status = document.getElementById('status');
// A form that is being filled in must not be replaced.
let isEditing = false;

async function get(url) {
  // The page's own address may hold a password, which fetch refuses.
  return fetch(new URL(url, location.origin + location.pathname));
}

async function refresh() {
  const state = await get('state');
  if (!state.ok) throw new Error(state.statusText);
  if ((await state.text()) === page().dataset.state) return '';
  if (isEditing) return 'A newer run has finished. Send the form to see it.';
  const markup = await (await get(location.search)).text();
  const fresh = new DOMParser().parseFromString(markup, 'text/html').getElementById('page');
  if (isEditing) return '';
  const focused = all(FOCUSABLE).indexOf(document.activeElement);
  const open = all('details').map((details) => details.open);
  page().replaceWith(fresh);
  all('details').forEach((details, index) => (details.open = open[index]));
  all(FOCUSABLE)[focused]?.focus({ preventScroll: true });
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

document.addEventListener('input', async ({ target }) => {
  isEditing = true;
  const { list, value } = target;
  if (!list) return;
  const query = new URLSearchParams(location.search);
  query.set('like', value);
  const names = await get('product-names?' + query).then((answer) => answer.json()).catch(() => []);
  if (target.value === value) list.replaceChildren(...names.map((name) => new Option(name, name)));
});
`;
