export const BOOKING_STYLES = `
td small.warn { color: var(--warn); }
td small.bad { color: var(--bad); }
.report .list { table-layout: fixed; }
.total { margin: 0; padding-top: .6rem; border-top: 1px solid var(--line); }
.sides { margin: 0 0 1rem; table-layout: fixed; overflow-wrap: anywhere; }
.sides caption { font-weight: 600; text-align: left; }
.sides :is(th, td) { padding: .4rem .75rem .4rem 0; vertical-align: top; }
.sides thead td { width: 30%; border: 0; }
.sides tbody th { overflow-wrap: normal; border-top: 1px solid var(--line); }
.sides th small { display: block; color: var(--warn); font-size: .75rem; }
.sides mark { display: block; margin: -.15rem -.35rem; padding: .15rem .35rem; border-radius: .3rem; background: var(--warn-soft);
  color: var(--text); font-weight: 600; }
.sides mark small { font-weight: 400; }
.choices { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)); gap: 1rem; }
.choices form { display: flex; flex-direction: column; align-items: flex-start; min-width: 0; padding: 1rem;
  border: 1px solid var(--line); border-radius: .4rem; }
.choices h3 { margin: 0; }
.choices p { margin: .35rem 0 0; }
.choices p:last-of-type { margin-bottom: 1rem; }
.choices .field { width: 100%; }
.choices .field p { margin-bottom: 0; }
.choices button { margin-top: auto; }
`;
