import { html } from './html.js';

/** The dark theme is for screens only, so a printout is always light. */
export const STYLE = html`
:root { color-scheme: light; --page: #fff; --ink: #1c2128; --soft: #59636e; --rule: #d1d9e0; --panel: #f5f7f9;
  --bar: #3572b0; --good: #17692f; --warn: #8a5a00; --bad: #c01c28 }
@media screen and (prefers-color-scheme: dark) {
  :root { color-scheme: dark; --page: #11151b; --ink: #e4e9ef; --soft: #9ba6b2; --rule: #363e48; --panel: #1b2129;
    --bar: #5b9bdc; --good: #56c271; --warn: #e3b341; --bad: #ff7b72 }
}
body { max-width: 58rem; margin: 0 auto; padding: 2rem 1rem; background: var(--page); color: var(--ink);
  font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
h1 { margin: 0 0 1rem; font-size: 1.6rem }
h2 { margin: 2.2rem 0 .6rem; padding-bottom: .25rem; border-bottom: 1px solid var(--rule); font-size: 1.2rem }
h3 { margin: 1.3rem 0 .4rem; font-size: 1rem }
p, ul { margin: .5rem 0 }
.good { color: var(--good) } .warn { color: var(--warn) } .bad { color: var(--bad) }
.note, figcaption, dt, th { color: var(--soft); font-size: .85rem }
#verdict { margin-bottom: 1rem; padding: .8rem 1.1rem; border-left: 6px solid; background: var(--panel) }
#verdict h2 { margin: 0; padding: 0; border: 0; font-size: 1.3rem }
#verdict p, #verdict ul { color: var(--ink) } #verdict ul { padding-left: 1.2rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1rem; align-items: baseline; margin: .5rem 0 }
dd { margin: 0 }
.scroll { overflow-x: auto; margin: .6rem 0 }
table { width: 100%; border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid var(--rule); text-align: left; vertical-align: top; white-space: nowrap }
tfoot { font-weight: 700; background: var(--panel); display: table-row-group }
.n { text-align: right } .prose { min-width: 10rem; white-space: normal }
code, pre { font: .82rem/1.45 ui-monospace, monospace }
pre, .key { direction: ltr; unicode-bidi: isolate-override; white-space: pre-wrap }
pre { margin: 0; padding: .4rem .6rem; background: var(--panel) }
.sample { margin: .7rem 0; padding-left: .7rem; border-left: 2px solid var(--rule) } .sample p { margin: .1rem 0 .3rem }
figure { margin: .8rem 0 } svg { display: block } svg text { fill: var(--soft); font-size: 12px } svg line { stroke: var(--rule) }
.bar { fill: var(--bar) } .gap, .doubt, .void { fill: var(--bad); shape-rendering: crispEdges } .void { opacity: .16 }
@media (max-width: 41rem) { .minor { display: none } }
@media screen and (max-width: 44rem) {
  body { padding-top: 1rem } #verdict { padding: .6rem .7rem } #verdict h2 { font-size: 1.1rem }
  th, td { padding: .3rem; font-size: .8rem; white-space: normal } .prose { min-width: 0 }
  .wide thead { display: none } .wide, .wide tbody, .wide tfoot { display: block }
  .wide tr { display: flex; flex-wrap: wrap; padding: .3rem 0; border-bottom: 1px solid var(--rule) }
  .wide td { max-width: 100%; box-sizing: border-box; padding: .1rem .9rem .1rem 0; border: 0; text-align: left }
  .wide td::before { content: attr(data-label); display: block; color: var(--soft); font-size: .7rem; font-weight: 400 }
}
@page { margin: 16mm }
@media print {
  html { font-size: 12px } body { max-width: none; padding: 0; font-size: 1rem }
  h2, h3, h2 + p, thead, summary { break-after: avoid } .scroll, tbody, tbody tr:first-child, tfoot { break-before: avoid }
  p, tr, thead, figure, .sample, #verdict { break-inside: avoid }
  .scroll { overflow: visible } details::details-content { content-visibility: visible }
}
`;
