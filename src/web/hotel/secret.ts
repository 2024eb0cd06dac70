import { type Html, html } from '../shared/html.ts';
import type { Site } from '../shared/site.ts';

/** The button stays hidden where the clipboard cannot be reached. A click on the text selects all of it. */
export const COPY_SCRIPT = `for (const button of navigator.clipboard ? document.querySelectorAll('.secret button') : []) {
  button.hidden = false;
  button.addEventListener('click', async () => {
    await navigator.clipboard.writeText(button.previousElementSibling.textContent);
    button.textContent = 'Copied';
  });
}
`;

/** A key or link that is shown once. */
export const secret = (site: Site, value: string): Html =>
  html`<div class="secret"><code>${value}</code><button type="button" aria-live="polite" hidden>Copy</button></div>
<script type="module" src="${site.path('/assets/copy.js')}"></script>`;
