import type { EndpointAuth } from '../../clients/partners/credentials.ts';
import { type EndpointRequest, endpointRequest } from '../../domain/channels/endpoints/endpoint-request.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import type { EndpointFormat } from '../../domain/channels/tables.ts';
import { parseInput } from '../../platform/refusal.ts';
import { checkbox } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Form, Values } from './forms.ts';

type Endpoint = Channel['endpoint'];

export const FORMAT_NAMES: Record<EndpointFormat, string> = {
  json: 'JSON',
  opentravel: 'OpenTravel XML',
  'opentravel-soap': 'OpenTravel in SOAP 1.1',
  'opentravel-soap12': 'OpenTravel in SOAP 1.2',
};

const AUTH_NAMES: Record<EndpointAuth | '', string> = {
  '': 'As is usual for the format, if there are any',
  basic: 'HTTP Basic',
  'ws-security': 'WS-Security',
  'message-password': 'RequestorID and MessagePassword',
};

const AGAIN = 'Enter it again: it is never shown.';

export const valuesOfEndpoint = (endpoint: Endpoint): Values => ({
  format: endpoint?.format,
  auth: endpoint?.auth ?? undefined,
  requestorId: endpoint?.requestorId ?? undefined,
  ari: endpoint?.ari === false ? undefined : 'on',
  events: endpoint?.events === false ? undefined : 'on',
});

export function endpointFields(form: Form, endpoint: Endpoint): Html {
  const { ari, events, username, auth, requestorId } = form.values;
  const hint = endpoint
    ? `Now at ${endpoint.origin}. Enter all of it again: the rest may hold a password, so it is never shown.`
    : 'Your partner gives you this. It begins with https://.';
  const again = endpoint?.auth ? AGAIN : undefined;
  return html`${form.field({ name: 'url', label: "Partner's URL", type: 'url', hint, required: true })}
${form.field({ name: 'format', label: 'Format', options: Object.entries(FORMAT_NAMES), hint: 'OpenTravel carries rates and availability only.' })}
<fieldset><legend>Send it</legend>${checkbox('ari', 'Rates and availability', Boolean(ari))}
${checkbox('events', 'Booking events: results, and changes made at the front desk', Boolean(events))}</fieldset>
<details${(username || auth || requestorId || form.values.password) && html` open`}><summary>Sign in at the partner</summary>
${form.field({ name: 'username', label: 'User name', hint: again })}
${form.field({ name: 'password', label: 'Password', type: 'password', value: '', hint: form.values.password ? AGAIN : again })}
${form.field({ name: 'auth', label: 'Send them', options: Object.entries(AUTH_NAMES) })}
${form.field({ name: 'requestorId', label: 'Requestor ID', hint: 'For OpenTravel, if your partner has given you one.' })}</details>`;
}

export function requestFrom(values: Values, endpoint: Endpoint): EndpointRequest {
  const { url, format = 'json', username, password, auth, requestorId } = values;
  return parseInput(endpointRequest, {
    url,
    format,
    username,
    password,
    auth,
    requestorId,
    events: format === 'json' && Boolean(values.events),
    ari: Boolean(values.ari),
    // An operator's limits stay as they are.
    callsPerMinute: endpoint?.callsPerMinute,
    maxBytes: endpoint?.maxBytes,
  });
}
