import { join, relative, resolve } from 'node:path';
import { LINK_MINUTES } from '../../operations/operators/sessions.ts';
import { systemClock, utcDate } from '../../platform/clock.ts';
import { addDays } from '../../platform/fields.ts';
import { PACKAGE_ROOT } from '../../platform/package.ts';
import { DEMO } from './set-up.ts';

export interface DemoFacts {
  gatewayUrl: string;
  sandboxUrl: string;
  operatorToken: string;
  signInUrl: string;
  channel: { id: string; apiKey: string };
}

export function welcome(
  { gatewayUrl, sandboxUrl, operatorToken, signInUrl, channel }: DemoFacts,
  settingsFile: string,
  shellFile: string,
): string {
  const arrival = utcDate(systemClock, 30);
  const departure = addDays(arrival, 2);
  const booking = {
    hotel: DEMO.hotel,
    // Not a number that the guides use, or their first booking would be a change to this one.
    id: 'TRY-1',
    source: 'Booking.com',
    currency: 'EUR',
    booker: { firstName: 'Demo', lastName: 'Guest' },
    rooms: [{ roomType: 'DBL', ratePlan: 'FLEX', arrival, departure, adults: 2, total: '246.10' }],
  };
  const asChannel = `-H 'Authorization: Bearer ${channel.apiKey}'`;
  return `
apaleo-gateway is running against its sandbox. Ctrl-C stops everything.

  Gateway        ${gatewayUrl}  (click "Connect apaleo" and allow as ALPS)
  Hotel          ${gatewayUrl}/sign-in  (choose ${DEMO.account}, which has a channel and bookings)
  Operator       ${signInUrl}
                 (signs you in once, within ${LINK_MINUTES} minutes; after that, use the token below)
  API reference  ${gatewayUrl}/docs/partner (for operators: /docs)
  Sandbox        ${sandboxUrl}/_sandbox/accounts/${DEMO.account}  (what apaleo would hold)
  Mail           ${sandboxUrl}/_sandbox/mail  (what hotels are sent; none leaves this machine)

Post a booking:

  curl ${gatewayUrl}/v1/bookings ${asChannel} -H 'Content-Type: application/json' -H 'Prefer: wait=10' -d '${JSON.stringify(booking)}'

Read availability, rates and restrictions:

  curl '${gatewayUrl}/v1/ari?hotel=${DEMO.hotel}&from=${arrival}&to=${arrival}' ${asChannel}

See the work as an operator:

  curl ${gatewayUrl}/admin/v1/runs -H 'Authorization: Bearer ${operatorToken}'
  npx apaleo-gateway --settings ${quoted(relative('.', settingsFile))} runs

Check the gateway's assumptions, as you would against your own apaleo account:

  npx apaleo-gateway --settings ${quoted(relative('.', settingsFile))} verify --account ${DEMO.account} --property ${DEMO.hotel} --yes

Follow the guides in docs/ from a second terminal (bash or zsh). This sets what their examples use:

  source ${quoted(relative('.', shellFile))}

`;
}

/** One word for a POSIX shell, whatever the text contains. */
export const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;

/** For bash or zsh to source: the variables and the command that the guides' examples use. */
export function shellSetUp(facts: DemoFacts, settingsFile: string): string {
  const variables = {
    GATEWAY: facts.gatewayUrl,
    SANDBOX: facts.sandboxUrl,
    CHANNEL: facts.channel.id,
    KEY: facts.channel.apiKey,
    TOKEN: facts.operatorToken,
  };
  const exported = Object.entries(variables).map(([name, value]) => `export ${name}=${quoted(value)}\n`);
  const program = [process.execPath, join(PACKAGE_ROOT, 'bin/apaleo-gateway.js')].map(quoted).join(' ');
  // The environment wins over a settings file, and the shell's DATABASE_URL may be a real gateway's.
  const command = `env -i PATH="$PATH" ${program} --settings ${quoted(resolve(settingsFile))}`;
  return `${exported.join('')}apaleo-gateway() { ${command} "$@"; }\n`;
}
