export const HOTEL_STYLES = `
.row { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: .5rem 1rem; }
.row > :first-child { flex: 1 1 18rem; margin: 0; }
.group-name { margin: 2rem 0 .5rem; color: var(--quiet); font-weight: 600; }
.verdict { min-width: 0; overflow-wrap: anywhere; }
.verdict p { margin: 0; }
.verdict p + p { margin-top: .35rem; font-size: .92rem; }
.notice details { margin-top: .75rem; }
.controls { margin: 0; padding: 0; list-style: none; }
.controls li { padding: .75rem 0; border-top: 1px solid var(--line); }
.controls li:last-child { padding-bottom: 0; }
.filters.add { margin: 0; padding-top: .75rem; border-top: 1px solid var(--line); }
.secret { display: flex; align-items: center; gap: 1rem; padding: .75rem 1rem; border: 1px solid var(--line); border-radius: .4rem;
  background: var(--page); }
.secret code { flex: 1; font-size: .95rem; user-select: all; }
.secret [hidden] { display: none; }
.reference .facts { grid-template-columns: none; }
.mapping td { width: 33%; vertical-align: top; }
.mapping td small.bad { color: var(--bad); }
.settings[open] summary { margin-bottom: .75rem; }
.findings td { vertical-align: top; }
.findings td:not(:last-child) :is(div, code) { white-space: nowrap; }
.findings td:last-child { width: 100%; }
.import-rows td { vertical-align: top; }
.import-rows td p { margin: .25rem 0 0; }
.import-rows td p:first-child { margin: 0; }
@media (min-width: 40.01rem) {
  .import-rows td:first-child { width: 16%; }
  .import-rows td:nth-child(2):not(:last-child) { width: 46%; }
}

.checklist summary { display: flex; align-items: baseline; gap: .75rem; color: inherit; list-style: none; }
.checklist summary::after { content: "Show" / ""; margin-left: auto; color: var(--accent); }
.checklist[open] summary::after { content: "Hide" / ""; }
.checklist h2 { margin: 0; overflow-wrap: anywhere; }
.checklist summary span { white-space: nowrap; }
.checklist ol { margin: .75rem 0 0; padding: 0; list-style: none; counter-reset: step; }
.checklist li { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 1rem; position: relative; padding: .7rem 0 .7rem 2.6rem;
  border-top: 1px solid var(--line); counter-increment: step; }
.checklist li:last-child { padding-bottom: 0; }
.checklist li > div { flex: 1 1 14rem; }
.checklist li::before { content: counter(step); position: absolute; top: .95rem; left: 0; width: 1.7rem; border-radius: 50%;
  background: var(--plain-soft); color: var(--quiet); font-weight: 600; line-height: 1.7rem; text-align: center; }
.checklist .next::before { background: var(--accent); color: var(--on-accent); }
.checklist .done::before { content: "✓" / ""; background: var(--good-soft); color: var(--good); }

.calendar { position: relative; overflow-x: auto; border: 1px solid var(--line); border-radius: .4rem; }
.calendar table { border-collapse: separate; border-spacing: 0; font-size: .85rem; font-variant-numeric: tabular-nums; }
.calendar :is(th, td) { min-width: 4.1rem; padding: .5rem .25rem; border: solid var(--line); border-width: 1px 0 0 1px; text-align: center;
  vertical-align: top; }
.calendar thead th { border-top: 0; color: var(--text); white-space: nowrap; vertical-align: bottom; }
.calendar small { display: block; color: var(--quiet); font-size: .72rem; font-weight: 400; line-height: 1.3; }
.calendar small.warn { color: var(--warn); }
.calendar tr > :first-child { position: sticky; left: 0; padding-inline: .6rem; border-left: 0; background: var(--card); color: var(--text);
  text-align: left; }
.calendar .rooms > :is(th, td) { background: var(--page); font-weight: 650; vertical-align: middle; }
.calendar tr > td.closed { background: var(--bad-soft); color: var(--bad); }
.calendar tr > td.few { background: var(--warn-soft); color: var(--warn); }
@media (max-width: 40rem) {
  .mapping td { width: auto; }
  .import-rows .list td { display: block; }
  .import-rows .list td::before { content: none; }
}
`;
