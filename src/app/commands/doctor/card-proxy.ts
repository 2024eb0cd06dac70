import axios from 'axios';
import { agentsFor, closeAgents } from '../../../platform/outbound.ts';
import { messageOf } from '../../../platform/refusal.ts';
import type { Settings } from '../../../platform/settings.ts';
import { cardProxyOf } from '../../gateway/services.ts';
import { type Check, failed, ok, type Verdict } from './report.ts';

const TIMEOUT_MS = 10_000;
const MEND =
  "Check the CARD_PROXY settings, and that apaleo's secure host is one of your integrations at the proxy.";

/** Sends an empty call with no card and no access token through the proxy. apaleo must answer it with 401. */
export async function checkCardProxy(settings: Settings | undefined): Promise<Check[]> {
  const proxy = settings && cardProxyOf(settings);
  if (!settings || !proxy) return [];
  const { CARD_PROXY_URL, APALEO_SECURE_DISTRIBUTION_URL: secureUrl } = settings;
  const { agents: own, ...request } = proxy.forward(
    { method: 'POST', url: `${secureUrl}/v1/bookings` },
    { token: '' },
  );
  const agents = agentsFor(settings, TIMEOUT_MS);
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const verdict = await axios
    .request({ ...request, ...(own ?? agents), data: {}, signal, maxRedirects: 0, validateStatus: null })
    .then(
      (answer): Verdict => {
        const failure = proxy.failureIn(answer);
        if (failure) return failed(`${CARD_PROXY_URL} refused a test call: ${failure.reason}.`, MEND);
        return answer.status === 401
          ? ok(`${CARD_PROXY_URL} accepts the key, and forwards to ${secureUrl}.`)
          : failed(
              `A test call through ${CARD_PROXY_URL} got ${answer.status} in place of apaleo's 401.`,
              MEND,
            );
      },
      (error) => failed(`${CARD_PROXY_URL} cannot be reached: ${messageOf(error)}`, MEND),
    )
    .finally(() => closeAgents(agents));
  return [{ name: 'card-proxy', ...verdict }];
}
