import { Browser, type Visit } from '../support/browser.ts';
import { booking, type HotelWorld, type World } from '../support/world.ts';

export const formTokenIn = ({ html }: Visit) => html.match(/name="formToken" value="([^"]+)"/)?.[1] as string;

/** Opens a sign-in link and presses its button. */
export async function followLink(link: string, browser = new Browser()) {
  const { origin, pathname, searchParams } = new URL(link);
  const formToken = formTokenIn(await browser.visit(link));
  return browser.visit(origin + pathname, { formToken, code: searchParams.get('code') as string });
}

export async function signIn(world: World, token = world.operatorToken, fields: Record<string, string> = {}) {
  const browser = new Browser();
  const url = `${world.url}/console/operator/sign-in`;
  const page = await browser.visit(url, {
    formToken: formTokenIn(await browser.visit(url)),
    token,
    ...fields,
  });
  return { browser, ...page };
}

/** Posts a booking that apaleo refuses, once. */
export async function refusedBooking(world: HotelWorld, changes: object, message = 'No.') {
  await world.sandbox.fault('POST', '/v1/bookings', {
    status: 422,
    body: { messages: [message] },
    headers: { 'apaleo-tracking-id': 'track-1' },
  });
  const { confirmation } = await world.channel.book(booking(changes));
  const { runId } = (await world.operator.get(`/admin/v1/bookings/${confirmation}`)).data;
  return { confirmation, runId };
}
