export const DASHBOARD_STYLE = `
body { padding-top: 24px; }
header { margin-bottom: 12px; }
a { color: var(--accent); text-decoration: none; }
a:hover, p a { text-decoration: underline; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
main:focus-visible { outline: none; }
.skip { position: absolute; top: -60px; padding: 8px 14px; border-radius: 8px; background: var(--card); }
.skip:focus { top: 8px; }
#status { position: fixed; right: 16px; bottom: 16px; padding: 8px 14px; border-radius: 8px; background: var(--ink); color: var(--card); }
#status:empty { padding: 0; }

nav { display: flex; flex-wrap: wrap; gap: 0 26px; margin-bottom: 18px; border-bottom: 1px solid var(--line); }
nav a { padding: 9px 0; border-bottom: 2px solid transparent; color: var(--soft); font-weight: 600; }
nav a[aria-current] { border-color: var(--accent); color: var(--ink); }
main > .headlines { margin-bottom: 16px; }

.controls { display: flex; flex-wrap: wrap; gap: 10px; align-items: end; }
.controls label { display: grid; gap: 2px; min-width: 0; color: var(--soft); font-size: 12px; }
.controls .grows { flex: 1 1 200px; }
input, select, button, .tabs { height: 36px; border: 1px solid var(--rest); border-radius: 8px; background: var(--card); color: var(--ink); font: inherit; font-size: 14px; }
input, select { width: 100%; min-width: 0; padding: 0 8px; }
#filter select { max-width: 140px; }
input[type='number'] { width: 110px; }
button { padding: 0 16px; border-color: var(--accent); background: var(--accent); color: var(--card); font-weight: 600; cursor: pointer; }
.tabs { display: flex; flex-wrap: wrap; width: fit-content; height: auto; padding: 2px; border-color: var(--line); }
.tabs button { height: 30px; padding: 0 9px; border: 0; border-radius: 6px; background: none; color: var(--soft); font-size: 13px; font-weight: 400; white-space: nowrap; }
.tabs button:hover { color: var(--ink); }
.tabs button[aria-current] { background: var(--track); color: var(--ink); font-weight: 600; }
#period { margin-right: auto; }
.printed { display: none; }
div.period { display: flex; flex-wrap: wrap; gap: 10px; justify-content: space-between; align-items: center; }
.period { margin: 12px 0; color: var(--soft); font-size: 14px; }
.period b { color: var(--ink); }
.answer { font-size: 17px; }
.caveats:not(:empty) { gap: 8px; margin-bottom: 16px; }

.download { display: inline-flex; gap: 4px; }
.download a { padding: 3px 7px; border: 1px solid var(--line); border-radius: 6px; font-size: 11.5px; font-weight: 600; white-space: nowrap; }
.across td { min-width: 96px; }
.plain td:last-child { font-weight: 400; }
.browse :is(th, td) { width: auto; min-width: 0; padding: 6px 18px 6px 0; border-bottom: 1px solid var(--line); font-weight: 400; text-align: left; white-space: nowrap; }
.browse td { white-space: pre; }
.browse .number { text-align: right; }
.browse th[aria-sort] a { color: var(--ink); font-weight: 600; }
.browse i { color: var(--soft); }
.pager { display: flex; flex-wrap: wrap; gap: 8px 16px; align-items: center; font-size: 14px; }
.pager input[type='number'] { width: 90px; }
#sorted { scroll-margin: 100vh 120px 0; }
.rejects pre { padding: 6px 10px; border-radius: 6px; background: var(--page); font: 12.5px var(--mono); white-space: pre-wrap; }
.rejects pre span { display: block; }
.rejects > li { display: grid; gap: 6px; padding: 12px 0; border-top: 1px solid var(--line); }
.rejects li li { padding: 6px 10px; border-radius: 6px; background: var(--page); font-size: 12.5px; }
.rejects li li + li { margin-top: 4px; }
.rejects li li small { display: block; }

@media (max-width: 560px) {
  nav { display: grid; grid-template-columns: repeat(3, 1fr); gap: 0; font-size: 14px; text-align: center; }
  .controls label { flex: 1 1 40%; }
  .controls > button, .controls .tabs, .period .tabs { flex: 1 1 100%; }
  #filter select { max-width: none; }
  input[type='number'] { width: 100%; }
  input, select { font-size: 16px; }
  .tabs button { flex: 1 1 auto; padding: 0 7px; }
  .across td { min-width: 0; }
}
@media print {
  nav, .controls, .tabs, .download, .pager { display: none; }
  .printed { display: inline; }
}
`;
