export const STYLE = `
:root {
  --page: #f5f5f2; --card: #fff; --ink: #1b2127; --soft: #5a646e; --line: #e1e3e4; --track: #eff1f2;
  --accent: #2f6bc4; --rest: #a3abb3; --good: #1a7a52; --held: #dd9a22; --bad: #bf3a30;
  --series-0: #2f6bc4; --series-1: #eea236; --series-2: #2aa08f; --series-3: #d9604c;
  --series-4: #8b6cc9; --series-5: #86c2ea; --series-6: #8a6d4b;
  --bronze: #b06f3c; --silver: #7f8b98; --gold: #c99a0e;
  --mono: ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #111418; --card: #1a1f25; --ink: #e8ebee; --soft: #9ca7b2; --line: #2e353e; --track: #252c34;
    --accent: #5b94e8; --rest: #69747f; --good: #4cc08e; --held: #e3a83f; --bad: #f08076;
    --series-0: #4f8ae0; --series-1: #e8a747; --series-2: #35ad9b; --series-3: #e07361;
    --series-4: #9d82d8; --series-5: #a0d2f2; --series-6: #a98a65;
  }
}
* { box-sizing: border-box; margin: 0; }
body {
  max-width: 1120px; margin: auto; padding: 36px 24px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, -apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif;
  overflow-wrap: anywhere; -webkit-text-size-adjust: 100%; print-color-adjust: exact;
}
ul, ol { padding: 0; list-style: none; }
b { font-weight: 600; }
small { color: var(--soft); font-size: 12.5px; font-weight: 400; }
code { font: 0.92em var(--mono); }

header { display: flex; flex-wrap: wrap; gap: 6px 24px; justify-content: space-between; align-items: end; margin-bottom: 22px; }
header > p { color: var(--soft); font-size: 13px; text-align: right; }
header > p b { display: block; color: var(--ink); font-size: 16px; }
.kind { color: var(--accent); font-size: 12px; font-weight: 600; letter-spacing: 0.08em; text-transform: uppercase; }
h1 { font-size: 32px; line-height: 1.15; letter-spacing: -0.02em; }
h2 { margin: 34px 0 12px; font-size: 20px; letter-spacing: -0.01em; break-after: avoid; }
h2 small { margin-left: 6px; font-size: 13px; letter-spacing: 0; }
h3 { font-size: 16px; }
footer { margin-top: 28px; color: var(--soft); font-size: 12.5px; }

.card, .headlines > div { padding: 20px 22px; border: 1px solid var(--line); border-radius: 12px; background: var(--card); }
.headlines { display: grid; flex-basis: 100%; grid-auto-columns: 1fr; grid-auto-flow: column; gap: 16px; }
.headlines > div { container-type: inline-size; padding-block: 16px; color: var(--soft); font-size: 13px; }
.headlines dt { font-size: 14px; }
.figure { color: var(--ink); font-weight: 650; letter-spacing: -0.02em; }
.figure { --size: 30px; font-size: min(var(--size), 150cqi / var(--length)); line-height: calc(1.45 * var(--size)); }
.up { color: var(--good); }
.down { color: var(--bad); }

.cards { display: flex; flex-wrap: wrap; gap: 16px; }
.card { display: flex; flex: 1 1 420px; flex-direction: column; gap: 12px; min-width: 0; break-inside: avoid; }
.card.wide { flex-basis: 100%; }
.title { display: flex; gap: 12px; justify-content: space-between; align-items: baseline; }
.finding { margin-top: -9px; color: var(--soft); }
.finding:empty { display: none; }
.finding b:not(.up, .down) { color: var(--ink); }
.note { margin-top: auto; color: var(--soft); font-size: 12.5px; }
.remark, .caveat { flex-basis: 100%; color: var(--soft); font-size: 14px; }
.caveat { padding: 10px 16px; border-left: 4px solid var(--held); border-radius: 6px; background: var(--card); }
.caveat b:not(.down) { color: var(--ink); }
.halves { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr)); gap: 20px 62px; }
#empty { padding: 56px 22px; text-align: center; }
#empty h2 { margin: 0; }

table { width: 100%; border-collapse: collapse; font-size: 14px; }
th, td { padding: 6px 0 6px 18px; font-weight: 400; text-align: right; vertical-align: top; }
td { font-variant-numeric: tabular-nums; }
td, thead th { white-space: nowrap; }
th:first-child { width: 100%; padding-left: 0; text-align: left; }
thead th { border-bottom: 1px solid var(--line); color: var(--soft); font-size: 12px; vertical-align: bottom; }
table:not(.grid) tbody tr:first-child > * { padding-top: 10px; }
td:last-child { font-weight: 600; }
th small { margin-left: 4px; }
.bar { position: relative; display: block; height: 6px; margin-top: 3px; border-radius: 3px; background: var(--track); }
.bar span { display: block; height: 100%; border-radius: inherit; }
.bar b { position: absolute; top: -2px; width: 2px; height: 10px; margin-left: -1px; background: var(--ink); }
.swatch { display: inline-block; width: 10px; height: 10px; margin-right: 7px; border-radius: 3px; }
.swatch.net { height: 2px; border-radius: 0; background: var(--ink); vertical-align: middle; }
.legend { display: flex; flex-wrap: wrap; gap: 4px 20px; font-size: 13.5px; }
.swatch.before { border: 1.5px solid var(--soft); border-radius: 50%; }
.swatch.ahead { background: var(--accent); }
.swatch.interval { background: color-mix(in srgb, var(--accent) 25%, var(--card)); }
.change { display: block; font-size: 11.5px; white-space: nowrap; }
.change b { font-weight: 400; }
/* A shadow at the edge, while there is more to scroll to. */
.across {
  overflow-x: auto;
  background: linear-gradient(var(--card), var(--card)) right / 16px 100% no-repeat local,
    linear-gradient(to left, color-mix(in srgb, var(--rest) 55%, transparent), transparent) right / 14px 100% no-repeat scroll;
}
.across th:first-child { min-width: 150px; }
.across td:last-child { font-weight: 400; }
.across thead th { white-space: nowrap; }
.grid { width: auto; border-collapse: separate; border-spacing: 2px; font-size: 13px; }
.grid tr > :is(th, td) { width: auto; min-width: 0; padding: 6px 9px; font-weight: 400; white-space: nowrap; }
.grid tr > :first-child { position: sticky; left: 0; padding-left: 0; background: var(--card); }
.grid .shaded { border-radius: 4px; background: color-mix(in srgb, var(--accent) var(--shade), var(--track)); }
summary { width: fit-content; color: var(--accent); font-size: 13px; cursor: pointer; }
.scroll { max-height: 340px; margin-top: 8px; overflow: auto; }
.scroll th { white-space: nowrap; }
.scroll thead th { position: sticky; top: 0; background: var(--card); }
.scroll td { font-weight: 400; }
.scroll tbody th { position: sticky; left: 0; background: var(--card); }
.scroll thead th { z-index: 1; }
#statement tr:has(.sum) > * { border-top: 1px solid var(--line); padding-bottom: 14px; }
#statement :is(th:first-child, td) { min-width: 0; overflow-wrap: normal; }
main > .caveat { margin-bottom: 16px; }

.steps { display: grid; align-content: space-evenly; gap: 18px; padding-top: 4px; }
.steps li { display: grid; grid-template-columns: 1fr auto; align-items: baseline; }
.steps strong { font-size: 18px; font-weight: 600; text-align: right; }
.steps small { margin-left: 4px; }
.steps .bar { grid-column: 1 / -1; height: 34px; border-radius: 6px; }
.lists { display: grid; flex: 1; }
.lists li { align-content: center; padding: 14px 0; }
.lists li + li { border-top: 1px solid var(--line); }
.lists b { display: block; font-size: 22px; }
.lists small { display: block; }
.whole { display: flex; gap: 2px; height: 16px; overflow: hidden; border-radius: 5px; }
.whole span { flex-basis: 0; min-width: 3px; }

.chart { container-type: inline-size; color: var(--soft); }
.plot { display: block; width: 100%; height: auto; overflow: visible; font-family: inherit; font-size: 11.5px; }
.plot rect:hover { opacity: 0.75; }
.plot [aria-label='y-grid'] { stroke: var(--line); stroke-opacity: 1; }
.chart .medium, .chart .large { display: none; }
@container (min-width: 420px) { .chart .small { display: none; } .chart .medium { display: block; } }
@container (min-width: 800px) { .chart .medium { display: none; } .chart .large { display: block; } }

.graph svg { display: block; width: 100%; margin: 8px auto 0; }
.edges { fill: none; stroke: var(--rest); stroke-width: 1.2; }
.node rect { fill: color-mix(in srgb, var(--tone) 9%, var(--card)); stroke: var(--tone); }
.node text { fill: var(--soft); font-size: 11px; }
.node .name { fill: var(--ink); font: 12px var(--mono); }
.node { --tone: var(--accent); }
.node.bronze { --tone: var(--bronze); }
.node.silver { --tone: var(--silver); }
.node.gold { --tone: var(--gold); }
.node.source rect { fill: var(--track); stroke: none; }
.node.unbuilt rect { fill: var(--card); stroke: var(--rest); stroke-dasharray: 4 3; }
.tables { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(290px, 100%), 1fr)); column-gap: 24px; font-size: 13.5px; }
.graph + .tables { display: none; }
.tables li { display: grid; align-content: start; padding: 8px 0; border-top: 1px solid var(--line); }
.tables code { font-weight: 600; }

@media (max-width: 940px) {
  .headlines { grid-template-columns: 1fr 1fr; grid-auto-flow: row; }
  .headlines > :last-child:nth-child(odd) { grid-column: 1 / -1; }
  .graph { display: none; }
  .graph + .tables { display: grid; }
}
@media (max-width: 560px) {
  body { padding: 22px 12px; }
  header > p { width: 100%; text-align: left; }
  h1 { font-size: 27px; }
  h2 small, [id$='ledger'] th small { display: block; margin: 0; }
  [id$='ledger'] th small { margin-left: 17px; }
  .cards, .headlines { gap: 10px; }
  .card, .headlines > div { padding: 14px; }
  .figure { --size: 23px; }
  th, td { padding-left: 12px; }
  #statement table { font-size: 12px; }
  #statement :is(td, th + th) { padding-left: 8px; }
  :not(.across) > table .change { min-width: 58px; white-space: normal; overflow-wrap: normal; }
  thead th { white-space: normal; overflow-wrap: normal; }
  .legend { display: grid; }
  .legend li { display: flex; align-items: baseline; }
  .legend .swatch, .legend small { flex: none; }
  .legend small { margin-left: auto; padding-left: 12px; }
}
@media print {
  body { padding: 0; background: none; }
  details:not([open]), summary { display: none; }
  .scroll { max-height: none; overflow: visible; }
  .scroll table { font-size: 9px; }
  .scroll :is(th, td) { padding-left: 6px; }
}
`;
