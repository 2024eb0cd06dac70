import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import axios from 'axios';
import pLimit from 'p-limit';

const TIMEOUT_MS = 15_000;
const RETRY_MS = { first: 100, longest: 1000 };
const CARD = {
  type: 'scheme',
  encryptedCardNumber: 'test_4111111111111111',
  encryptedExpiryMonth: 'test_03',
  encryptedExpiryYear: 'test_2030',
  encryptedSecurityCode: 'test_737',
};
export const SHOP = 'https://shop.example';

const isWorthRepeating = ({ status, data }) =>
  status >= 500 ||
  status === 429 ||
  data.code === 'must_reconnect' ||
  (data.hotel && data.status === 'pending');

/** A channel that sends each message, to one API process after the other, until it has an answer. */
export function openChannel(later, { urls, hotels, inboxes }) {
  const closing = new AbortController();
  const { signal } = closing;
  setMaxListeners(0, signal);
  later(() => closing.abort());
  const http = axios.create({
    proxy: false,
    maxRedirects: 0,
    validateStatus: null,
    timeout: TIMEOUT_MS,
    signal,
  });
  const inTurn = pLimit(64);
  const wait = (ms) => sleep(ms, undefined, { signal });
  const counts = { requests: 0, repeated: 0 };
  /** Each order, with the answers that it got. */
  const receipts = [];

  async function post({ account }, path, body, key) {
    const { apiKey } = hotels.find((hotel) => hotel.account === account);
    const headers = { authorization: `Bearer ${apiKey}`, 'idempotency-key': key };
    for (let pauseMs = RETRY_MS.first; ; pauseMs = Math.min(pauseMs * 2, RETRY_MS.longest)) {
      const url = urls[counts.requests++ % urls.length] + path;
      const answer = await inTurn(() => http.post(url, body, { headers })).catch(() => undefined);
      if (answer && !isWorthRepeating(answer)) {
        if (answer.status < 300) return answer.data;
        throw new Error(`POST ${path} got ${answer.status} ${JSON.stringify(answer.data)}`);
      }
      counts.repeated += 1;
      await wait(pauseMs);
    }
  }

  async function authorise(receipt) {
    const { amount, arrival } = receipt.payment;
    const body = { hotel: 'MUC', amount, currency: 'EUR', arrival, returnUrl: SHOP, paymentMethod: CARD };
    const { id, status, problem } = await post(receipt, '/v1/payments', body, receipt.number);
    receipt.paymentId = id;
    if (status !== 'authorised') throw new Error(`A good card was ${status}: ${JSON.stringify(problem)}`);
  }

  async function book(receipt, { afterMs, revision }) {
    await wait(afterMs);
    const body = { ...receipt.revisions[revision - 1], payment: receipt.paymentId };
    const { confirmation } = await post(receipt, '/v1/bookings', body);
    receipt.acknowledged.push({ revision, confirmation });
  }

  /** Each is asked for twice at once, as by an impatient click. */
  async function refund(receipt) {
    const { account, number, paymentId, payment } = receipt;
    while (inboxes[account].payments[paymentId]?.status !== 'captured') await wait(200);
    for (const [index, amount] of payment.refunds.entries()) {
      const ask = () => post(receipt, `/v1/payments/${paymentId}/refunds`, { amount }, `${number}-${index}`);
      await Promise.all([ask(), ask()]);
    }
  }

  async function play(receipt, afterMs) {
    await wait(afterMs);
    if (receipt.payment) await authorise(receipt);
    await Promise.all(receipt.posts.map((message) => book(receipt, message)));
    if (receipt.payment) await refund(receipt);
  }

  return {
    counts,
    receipts,
    /** Returns at once. What comes of the order is in its receipt. */
    take(order, afterMs = 0) {
      const receipt = { ...order, acknowledged: [] };
      receipts.push(receipt);
      play(receipt, afterMs).catch((error) => {
        if (!signal.aborted) receipt.refusal = error.message;
      });
    },
  };
}
