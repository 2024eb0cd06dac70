export const STYLESHEET = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --line: #dde1e7; --text: #1b2330; --quiet: #566173;
  --accent: #1d5bbf; --on-accent: #fff; --good: #146c43; --bad: #a8321f;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11151c; --card: #1a202a; --line: #303947; --text: #e8ecf2; --quiet: #a3adbd;
    --accent: #86b2ff; --on-accent: #11151c; --good: #6fd39c; --bad: #ff9c8a;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: 1rem/1.55 system-ui, sans-serif; }
header { display: flex; justify-content: space-between; align-items: center; gap: 1rem; min-height: 3.75rem;
  padding: 0 max(1rem, 50% - 25rem); background: var(--card); border-bottom: 1px solid var(--line); }
header > a { color: inherit; font-weight: 600; text-decoration: none; }
main { max-width: 52rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin: 0 0 .5rem; font-size: 1.75rem; line-height: 1.25; overflow-wrap: anywhere; }
h2 { margin: 0 0 .75rem; font-size: 1.1rem; }
a { color: var(--accent); }
section { margin: 1.25rem 0; padding: 1.25rem; background: var(--card); border: 1px solid var(--line); border-radius: .6rem;
  overflow-x: auto; }
section > :last-child { margin-bottom: 0; }
table { width: 100%; border-collapse: collapse; }
th { color: var(--quiet); font-size: .85rem; font-weight: 500; }
th, td { padding: .5rem .75rem .5rem 0; text-align: left; overflow-wrap: break-word; }
td { border-top: 1px solid var(--line); }
code { overflow-wrap: anywhere; }
.quiet { color: var(--quiet); }
.good, .bad { font-weight: 600; }
.good { color: var(--good); }
.bad { color: var(--bad); }
.actions { display: flex; flex-wrap: wrap; gap: .5rem; margin: 1rem 0 0; }
td > .actions { margin: 0; }
.button, button { display: inline-block; padding: .45rem .9rem; border: 1px solid var(--line); border-radius: .4rem;
  background: var(--card); color: var(--text); font: inherit; text-decoration: none; cursor: pointer; }
.primary { border-color: var(--accent); background: var(--accent); color: var(--on-accent); font-weight: 600; }
.danger { border-color: var(--bad); color: var(--bad); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
@media (max-width: 30rem) {
  section { padding: 1rem .75rem; }
  table { font-size: .875rem; }
}
`;
