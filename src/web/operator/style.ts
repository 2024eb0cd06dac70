export const OPERATOR_STYLES = `
.op-name { max-width: min(14rem, 25vw); overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.op-tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(8rem, 1fr)); gap: .75rem; margin: 1.25rem 0; padding: 0;
  list-style: none; }
.op-tiles > li > * { display: block; height: 100%; padding: .8rem 1rem; border: 1px solid var(--line); border-radius: .6rem;
  background: var(--card); color: var(--quiet); font-size: .85rem; text-decoration: none; }
.op-tiles a:hover { border-color: var(--accent); }
.op-tiles a span { color: var(--accent); text-decoration: underline; }
.op-tiles strong { display: block; font-size: 1.7rem; line-height: 1.25; font-variant-numeric: tabular-nums; }
.op-tiles :is(.info, .plain) { color: var(--text); }

.op-succeeded { --series: #7fa3dd; }
.op-retried { --series: #dfa126; }
.op-failed { --series: var(--bad); }
.op-chart { padding-left: 2.25rem; }
.op-chart svg { display: block; width: 100%; overflow: visible; }
.op-chart rect { fill: var(--series); }
.op-chart line { stroke: var(--line); }
.op-chart text { fill: var(--quiet); font-size: .75rem; }
.op-legend { display: flex; flex-wrap: wrap; gap: .25rem 1.25rem; margin: 0 0 .75rem; padding: 0; list-style: none; font-size: .85rem; }
.op-legend li::before { content: ""; display: inline-block; width: .65rem; height: .65rem; margin-right: .4rem; border-radius: .15rem;
  background: var(--series); }

.op-filtered .filters .field { flex: 1 1 7rem; }
.op-filtered .filters:not(:has(#from)) .field { max-width: 16rem; }
.op-filtered details[open] summary { margin-bottom: .5rem; }
.op-filtered .filters .field:has(#from, #to) { flex-basis: 12.5rem; }
.op-steps { margin: .5rem 0; padding: 0; color: var(--text); list-style: none; }
.op-steps li { margin: .3rem 0; }
.op-steps .badge { min-width: 4.75rem; margin-right: .25rem; text-align: center; }
.op-call { margin: .5rem 0; padding: .5rem .75rem; border: 1px solid var(--line); border-radius: .4rem; color: var(--text); }
.op-bodies { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)); gap: 0 1rem; margin-top: .75rem; }
.op-json { width: 100%; padding: .4rem .6rem; border: 1px solid var(--edge); border-radius: .4rem; background: var(--card); color: inherit;
  font: 1rem/1.4 ui-monospace, monospace; }
.op-booking-runs { margin: 0; padding: 0; list-style: none; }
.op-booking-runs > li { padding: .75rem 0; }
.op-booking-runs > li + li { border-top: 1px solid var(--line); }
.op-booking-runs .timeline { margin-top: .75rem; }
.op-problem small { display: block; color: var(--quiet); overflow-wrap: anywhere; }

@media (min-width: 56.01rem) {
  header:has(.op-name) { column-gap: 1.25rem; font-size: .875rem; }
  header:has(.op-name) nav { column-gap: .9rem; }
  .op-filtered .filters :is(#from, #to) { font-size: .8rem; }
  :is(.op-held, .op-runs) td:nth-child(2) > div { width: max-content; max-width: 14rem; white-space: normal; }
  .op-causes td:not(:first-child), .op-runs td:not(:last-child) { white-space: nowrap; }
  .op-processes td:last-child { width: 30%; }
  .op-workflows td:not(:last-child) { width: 38%; }
  .op-causes td:first-child, .op-runs td:last-child { width: 40%; }
}
`;
