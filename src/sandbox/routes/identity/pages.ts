import escapeHtml from 'escape-html';
import type { Account } from '../../models/hotel/catalog.ts';
import { USER_NAMES, USERS } from '../../models/identity/principals.ts';

const STYLE = `
:root { color-scheme: light dark; --page: #f3f4f6; --card: #fff; --line: #d5d9e0; --text: #1b2230; --soft: #566074 }
@media (prefers-color-scheme: dark) {
  :root { --page: #12151c; --card: #1c212b; --line: #39414f; --text: #e9ecf2; --soft: #a5aebf }
}
body { margin: 0; padding: 2rem 1rem; background: var(--page); color: var(--text); font: 16px/1.5 system-ui, sans-serif }
main { max-width: 36rem; margin: auto; padding: 1.5rem 2rem; background: var(--card); border: 1px solid var(--line); border-radius: 12px }
h1 { font-size: 1.4rem; margin: 1.25rem 0 .5rem }
.notice { margin: 0; padding: .6rem .9rem; border-radius: 8px; background: #fff1c7; color: #553c00 }
ul { display: flex; flex-wrap: wrap; gap: .4rem; padding: 0; margin-bottom: 1.5rem; list-style: none }
li { padding: .1rem .5rem; border-radius: 6px; background: var(--page); font: .85rem/1.6 ui-monospace, monospace }
form { display: flex; flex-wrap: wrap; gap: .6rem; align-items: center; padding: 1rem 0; border-top: 1px solid var(--line) }
form div { flex: 1 1 11rem }
article { border-top: 1px solid var(--line); overflow-wrap: anywhere }
article h2 { font-size: 1.05rem; margin-bottom: 0 }
article p { white-space: pre-wrap }
small { display: block; color: var(--soft) }
select, button { padding: .45rem .8rem; border: 1px solid var(--line); border-radius: 8px; background: var(--card); color: inherit; font: inherit }
button { cursor: pointer }
button.allow { min-width: 9.5rem; border-color: #1f5fd1; background: #1f5fd1; color: #fff }`;

export function page(title: string, content: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title} · Sandbox</title>
<style>${STYLE}</style>
</head>
<body><main>
<p class="notice"><strong>This is a sandbox, not apaleo.</strong> Its hotels are invented.</p>
<h1>${title}</h1>
${content}
</main></body>
</html>`;
}

export function consentPage(action: string, clientId: string, scopes: string[], accounts: Account[]): string {
  const form = `<form method="post" action="${escapeHtml(action)}">`;
  const users = USERS.map((user) => `<option value="${user}">${USER_NAMES[user]}</option>`).join('');
  const choices = accounts.map((account) => {
    const code = escapeHtml(account.code);
    return `${form}
<input type="hidden" name="account" value="${code}">
<div><strong>${escapeHtml(account.name)}</strong><small>Account ${code}</small></div>
<select name="user" aria-label="User of ${code}">${users}</select>
<button type="submit" class="allow">Allow as ${code}</button>
</form>`;
  });
  return page(
    'Connect an account',
    `<p>The app <strong>${escapeHtml(clientId)}</strong> asks for these scopes:</p>
<ul>${scopes.map((scope) => `<li>${escapeHtml(scope)}</li>`).join('')}</ul>
${choices.join('\n')}
${form}<input type="hidden" name="deny" value="1"><button type="submit">Deny</button></form>`,
  );
}

export function problemPage(problem: string): string {
  return page('This request cannot go on', `<p>${escapeHtml(problem)}</p>`);
}
