import type { App } from '../../platform/http/app.ts';
import { DOCS_POLICY } from '../../platform/http/openapi.ts';
import { html } from '../shared/html.ts';
import type { Site } from '../shared/site.ts';

/** Swagger UI shows an answer's OpenAPI links but does not follow them, so this copies their values into the form. */
const SCRIPT = `const root = document.getElementById('reference');

function followLinks(system, path, method, { status, obj: body }) {
  const { paths } = system.specSelectors.specJson().toJS();
  for (const { operationId, parameters } of Object.values(paths[path][method].responses[status]?.links ?? {}))
    for (const [target, methods] of Object.entries(paths))
      for (const verb of Object.keys(methods).filter((verb) => methods[verb].operationId === operationId))
        for (const [name, source] of Object.entries(parameters)) {
          const value = source.split('/').slice(1).reduce((part, key) => part?.[key], body);
          if (value !== undefined) system.specActions.changeParam([target, verb], name, 'path', String(value));
        }
}

const setResponse = (original, system) => (path, method, response) => {
  followLinks(system, path, method, response);
  return original(path, method, response);
};

// Swagger UI would replace an XML example with one that it makes from the schema.
function afterLoad() {
  const sample = this.fn.getSampleSchema;
  this.fn.getSampleSchema = (schema, type, config, example) =>
    /xml/.test(type) && typeof example === 'string' ? example : sample(schema, type, config, example);
}

SwaggerUIBundle({
  domNode: root,
  url: root.dataset.document,
  defaultModelsExpandDepth: 0,
  // Colouring a year of ARI would freeze the page.
  syntaxHighlight: false,
  validatorUrl: null,
  plugins: [() => ({ afterLoad, statePlugins: { spec: { wrapActions: { setResponse } } } })],
});
`;

/** Swagger UI's own colours have too little contrast. There is only one server, so its list is hidden. */
const STYLES = `body { margin: 0; }
#reference .schemes-server-container { display: none; }
#reference .scheme-container { padding: 12px 0; }
#reference .info { margin: 32px 0 0; }
#reference .info li { margin: 8px 0; }
#reference .info a { color: #1a5fb4; }
#reference .info .title small { background: #55586a; }
#reference .renderedMarkdown code { color: #6b0fbd; }
#reference .btn.authorize { color: #17704a; border-color: #17704a; }
#reference .btn.execute, #reference .opblock-get .opblock-summary-method { background: #1a5fb4; }
#reference .opblock-post .opblock-summary-method { background: #17704a; }
#reference .opblock-put .opblock-summary-method { background: #96520a; }
#reference .opblock-delete .opblock-summary-method { background: #b3261e; }
`;

export function partnerReferencePage(app: App, site: Site): void {
  app.get('/docs/partner', (_, reply) => {
    const page = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API reference for partners · apaleo-gateway</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${site.path('/docs/static/swagger-ui.css')}">
<link rel="stylesheet" href="${site.path('/assets/reference.css')}">
</head>
<body>
<main id="reference" data-document="${site.path('/openapi.json?audience=partner')}"></main>
<script src="${site.path('/docs/static/swagger-ui-bundle.js')}"></script>
<script src="${site.path('/assets/reference.js')}"></script>
</body>
</html>`;
    return reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', DOCS_POLICY)
      .send(page.markup);
  });
  app.get('/assets/reference.js', (_, reply) => reply.type('text/javascript').send(SCRIPT));
  app.get('/assets/reference.css', (_, reply) => reply.type('text/css').send(STYLES));
}
