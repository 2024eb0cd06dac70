/** What all pages share. The hotel's and the operator's own rules are served after it. */
export const STYLESHEET = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --line: #e0e4ea; --edge: #8792a2; --text: #1b2330; --quiet: #566173;
  --accent: #1d56b3; --on-accent: #fff; --good: #14633e; --warn: #7d4e00; --bad: #a52f1d;
  --accent-soft: #e9f0fc; --good-soft: #e4f4ea; --warn-soft: #fdf2d9; --bad-soft: #fcebe7; --plain-soft: #edeff3;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11151c; --card: #1a202a; --line: #303947; --edge: #6b778a; --text: #e8ecf2; --quiet: #a9b3c2;
    --accent: #8fb8ff; --on-accent: #11151c; --good: #7ad9a5; --warn: #f0c46c; --bad: #ffa594;
    --accent-soft: #1c2c47; --good-soft: #173226; --warn-soft: #382d14; --bad-soft: #3f211c; --plain-soft: #272f3c;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: .9375rem/1.55 system-ui, sans-serif; }
h1 { margin: 0; font-size: 1.6rem; line-height: 1.25; letter-spacing: -.01em; overflow-wrap: anywhere; }
h2 { margin: 0 0 .75rem; font-size: 1.05rem; }
h3 { margin: 1.25rem 0 .5rem; font-size: .9375rem; }
p { margin: .5rem 0; }
a { color: var(--accent); text-underline-offset: .15em; }
code, pre { font: .85rem/1.5 ui-monospace, monospace; overflow-wrap: anywhere; }
pre { margin: .5rem 0; padding: .75rem; border-radius: .4rem; background: var(--plain-soft); white-space: pre-wrap; }
.messages { margin: 0; padding: 0; list-style: none; overflow-wrap: anywhere; }
.messages li { padding: .75rem 0; }
.messages li + li { border-top: 1px solid var(--line); }
summary { color: var(--accent); cursor: pointer; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
.unseen, .skip:not(:focus) { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap; }
.skip:focus { position: absolute; padding: .5rem 1rem; background: var(--card); }
.quiet { color: var(--quiet); }
.good { color: var(--good); }
.warn { color: var(--warn); }
.bad { color: var(--bad); }

header { display: flex; flex-wrap: wrap; align-items: center; gap: 0 2rem; padding: 0 max(1rem, 50% - 34rem);
  background: var(--card); border-bottom: 1px solid var(--line); }
.brand { display: flex; align-items: center; gap: .55rem; min-height: 3.5rem; color: inherit; font-weight: 650; text-decoration: none; }
.brand::before { content: ""; width: 1.05rem; height: 1.15rem; border: .25rem solid var(--accent); border-bottom: 0;
  border-radius: .6rem .6rem 0 0; box-sizing: border-box; }
header nav { display: flex; flex-wrap: wrap; gap: 0 1.4rem; align-self: stretch; }
header nav a { display: flex; align-items: center; min-height: 2.75rem; border-block: 2px solid transparent; color: var(--quiet);
  font-weight: 500; text-decoration: none; }
header nav a:hover, header nav a[aria-current] { color: var(--text); }
header nav a[aria-current] { border-bottom-color: var(--accent); }
/* The operator's menu is too long to share a line. */
header nav:has(> :nth-child(9)) { order: 3; width: 100%; }
.aside { display: flex; align-items: center; gap: .75rem; margin-left: auto; }
main { max-width: 70rem; margin: 1.75rem auto 4rem; padding: 0 1rem; }
footer { margin: -2rem 1rem 2rem; text-align: center; overflow-wrap: anywhere; }
main.narrow { max-width: 44rem; }
.back { display: inline-block; margin-bottom: .5rem; text-decoration: none; }
.back::before { content: "‹ " / ""; }
.heading { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: .5rem 1rem; margin-bottom: .75rem; }
.heading h2, .heading > .actions { margin: 0; }
.heading p { margin: .25rem 0 0; }

section { min-width: 0; margin: 1.25rem 0; padding: 1.25rem; background: var(--card); border: 1px solid var(--line);
  border-radius: .6rem; overflow-wrap: break-word; }
section > :first-child, section > form:first-child > p:first-of-type { margin-top: 0; }
section > :last-child { margin-bottom: 0; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 1.25rem; margin: 1.25rem 0; }
.columns > section { margin: 0; }
.notice { margin: 1rem 0; padding: .75rem 1rem; border-left: 3px solid var(--edge); border-radius: .4rem; background: var(--plain-soft);
  color: var(--text); overflow-wrap: anywhere; }
.notice > :first-child { margin-top: 0; }
.notice > :last-child { margin-bottom: 0; }
.badge { display: inline-block; padding: .1rem .55rem; border-radius: 1rem; background: var(--plain-soft); font-size: .8rem;
  font-weight: 600; white-space: nowrap; }
.badge.info { color: var(--accent); }
.notice.good, .badge.good { border-color: var(--good); background: var(--good-soft); }
.notice.warn, .badge.warn { border-color: var(--warn); background: var(--warn-soft); }
.notice.bad, .badge.bad { border-color: var(--bad); background: var(--bad-soft); }
.notice.info, .badge.info { border-color: var(--accent); background: var(--accent-soft); }
progress { width: 100%; height: 1.25rem; accent-color: var(--accent); }
.empty { padding: 1.5rem 1rem; text-align: center; }
.empty p { max-width: 34rem; margin: .25rem auto; }
.empty .actions { justify-content: center; }

table { width: 100%; border-collapse: collapse; }
th { color: var(--quiet); font-size: .8rem; font-weight: 600; }
th, td { padding: .6rem 1rem .6rem 0; text-align: left; }
td { border-top: 1px solid var(--line); }
.list td { overflow-wrap: anywhere; }
.list :is(th, td):last-child { padding-right: 0; }
td small { display: block; color: var(--quiet); font-size: .8rem; }
.facts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(12rem, 45%), 1fr)); gap: .9rem 1.25rem; margin: .5rem 0; }
dt { color: var(--quiet); font-size: .8rem; }
dd { margin: 0; overflow-wrap: anywhere; }
.timeline { margin: 0; padding: 0; list-style: none; }
.timeline > li { position: relative; margin-left: .3rem; padding: 0 0 1rem 1.25rem; border-left: 2px solid var(--line); overflow-wrap: anywhere; }
.timeline > li:last-child { padding-bottom: 0; border-color: transparent; }
.timeline > li::before { content: ""; position: absolute; top: .3rem; left: calc(-.45rem - 1px); width: .9rem; height: .9rem;
  box-sizing: border-box; border: 2px solid var(--card); border-radius: 50%; background: var(--edge); }
.timeline > .is-good::before { background: var(--good); }
.timeline > .is-warn::before { background: var(--warn); }
.timeline > .is-bad::before { background: var(--bad); }
.timeline > .is-info::before { background: var(--accent); }
.moment { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 1rem; }
.moment strong { font-weight: 600; }
.moment time { color: var(--quiet); font-size: .85rem; }

.actions { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem; margin: 1rem 0 0; }
td .actions { margin: 0; }
.pager { justify-content: flex-end; }
.button, button { display: inline-block; padding: .45rem .9rem; border: 1px solid var(--edge); border-radius: .4rem;
  background: var(--card); color: var(--text); font: inherit; font-weight: 500; text-decoration: none; cursor: pointer; }
.button:hover, button:hover { filter: brightness(.96); }
.primary { border-color: var(--accent); background: var(--accent); color: var(--on-accent); font-weight: 600; }
.danger { border-color: var(--bad); color: var(--bad); }
.unbroken { white-space: nowrap; }
.small { padding: .2rem .65rem; font-size: .85rem; white-space: nowrap; }
.field { max-width: 32rem; margin: 0 0 1rem; }
td .field { margin: 0; }
label, legend { display: block; margin-bottom: .25rem; padding: 0; font-weight: 550; }
.not-allowed { margin: 0; }
.not-allowed button { opacity: .6; cursor: not-allowed; }
.not-allowed > small { display: block; }
fieldset { min-width: 0; margin: 0 0 1rem; padding: 0; border: 0; }
.field :is(input, select) { width: 100%; min-height: 2.45rem; padding: .4rem .6rem; border: 1px solid var(--edge);
  border-radius: .4rem; background: var(--card); color: inherit; font: inherit; }
.field [aria-invalid] { border-color: var(--bad); }
.hint, .error { margin: .25rem 0 0; color: var(--quiet); font-size: .85rem; }
.error { color: var(--bad); font-weight: 600; }
.check { display: flex; gap: .6rem; margin: .5rem 0; font-weight: 400; }
.check input { flex: none; width: 1.15rem; height: 1.15rem; margin: .15rem 0 0; accent-color: var(--accent); }
.filters { display: flex; flex-wrap: wrap; align-items: flex-end; gap: .75rem; margin: 0 0 1rem; }
.filters .field { flex: 1 1 9rem; margin: 0; }
.filters .field:has([type=search]) { flex: 3 1 16rem; }
.filters .field:has([type=date]) { max-width: 12rem; }
.filters label { color: var(--quiet); font-size: .8rem; }

@media (max-width: 56rem) {
  header { column-gap: 1rem; }
  header nav { order: 3; width: 100%; gap: 0 1rem; font-size: .875rem; }
}
@media (max-width: 40rem) {
  header nav { justify-content: space-between; gap: 0 .35rem; font-size: .8rem; }
  main { margin-top: 1.25rem; }
  section { padding: 1rem; }
  .field :is(input, select) { font-size: 1rem; }
  .list thead { display: none; }
  .list, .list tbody, .list tr { display: block; }
  .list tr { padding: .6rem 0; border-top: 1px solid var(--line); }
  .list td { display: grid; grid-template-columns: 6.5rem minmax(0, 1fr); align-items: baseline; gap: .75rem; padding: .2rem 0; border: 0; }
  .list td::before { content: attr(data-label); color: var(--quiet); font-size: .8rem; }
  .list td:has(> div:empty) { display: none; }
}
`;
