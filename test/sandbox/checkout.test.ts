import { expect, it } from 'vitest';
import { SANDBOX_ADYEN } from '../../src/sandbox/sandbox.ts';
import { additionalData, card, NATIVE, openPay, payment, TRANSACTIONS, withKey } from './pay-support.ts';
import { Browser, eventually } from './support.ts';

const { merchantAccount } = SANDBOX_ADYEN;
const held = (holderName: string) => payment({ paymentMethod: card(undefined, holderName) });

it('offers open-invoice methods unless they are blocked', async () => {
  const { adyen } = await openPay();
  const types = async (filter: object) =>
    (await adyen('/paymentMethods', { merchantAccount, ...filter })).data.paymentMethods.map(
      ({ type }: { type: string }) => type,
    );
  expect(await types({})).toEqual(expect.arrayContaining(['scheme', 'klarna']));
  expect(await types({ blockedPaymentMethods: ['klarna'] })).not.toContain('klarna');
});

it("refuses what apaleo could not use, in Adyen's words", async () => {
  const { adyen, state } = await openPay();
  const tagged = (changes: object) => ({ additionalData: additionalData(changes) });
  const cases: [object, number, string][] = [
    [{ merchantAccount: 'Other' }, 403, '901'],
    [{ returnUrl: undefined }, 422, '14_030'],
    [{ deliveryDate: undefined }, 422, '702'],
    [{ deliveryDate: '2027-03-09' }, 422, '702'],
    [{ shopperReference: 'guest-1' }, 422, '702'],
    [{ storePaymentMethod: true }, 422, '702'],
    [{ browserInfo: { userAgent: 'Firefox' } }, 422, '702'],
    [{ billingAddress: { country: 'DE' } }, 422, '702'],
    [tagged({ 'metadata.flowType': 'captureOnly' }), 422, '702'],
    [tagged({ 'metadata.accountId': 'NONE' }), 422, '702'],
    [tagged({ 'metadata.propertyId': 'ZRH' }), 422, '702'],
    [tagged({ subMerchantID: undefined }), 422, '702'],
    [tagged({ RequestedTestErrorResponseCode: 'IOEXCEPTION_RECEIVED' }), 500, '903'],
    [{ paymentMethod: { ...card(), cvc: '737' } }, 422, '702'],
    [{ paymentMethod: card('1234') }, 422, '101'],
    [{ paymentMethod: { ...card(), encryptedCardNumber: 'opaque' } }, 422, '174'],
    [{ paymentMethod: { type: 'seashells' } }, 500, '905'],
  ];
  for (const [changes, status, errorCode] of cases) {
    const answer = await adyen('/payments', payment(changes));
    expect(answer, JSON.stringify(changes)).toMatchObject({ status, data: { status, errorCode } });
  }
  expect((await adyen('/payments', payment(), { 'x-api-key': 'wrong' })).status).toBe(401);
  for (const path of ['/cancels', '/payments/A/captures', '/payments/A/refunds', '/payments/A/cancels']) {
    expect((await adyen(path, { merchantAccount })).status).toBe(403);
  }
  expect((await state()).authorisations).toEqual([]);
});

it('gives the result that a test value asks for', async () => {
  const { adyen, apaleo, act, journal } = await openPay();
  const result = async (request: object) => (await adyen('/payments', request)).data;
  const declined = await result(held('DECLINED'));
  expect(declined).toMatchObject({ resultCode: 'Refused', refusalReasonCode: '2' });
  expect(await journal(declined.pspReference)).toEqual(['AUTHORISATION false']);
  const coded = payment({ additionalData: additionalData({ RequestedTestAcquirerResponseCode: '4' }) });
  expect(await result(coded)).toMatchObject({ resultCode: 'Error', refusalReason: 'Acquirer Error' });
  expect(await result(held('RESULT_PartiallyAuthorised'))).toMatchObject({ amount: { value: 12305 } });

  const { resultCode, pspReference } = await result(held('PENDING'));
  expect(resultCode).toBe('Received');
  expect((await apaleo.get(`${TRANSACTIONS}/${pspReference}`)).status).toBe(404);
  await act(pspReference, 'resolve', { authorised: true });
  expect(await journal(pspReference)).toEqual(['AUTHORISATION true']);
});

it('authorises once under one key, also when the first answer is late or lost', async () => {
  const { adyen, control, state } = await openPay();
  const send = (key: string) => adyen('/payments', payment(), withKey(key).headers);
  await control('POST', '/faults', { path: '/payments', effect: 'drop-response' });
  await expect(send('lost')).rejects.toThrow();
  const { pspReference } = (await send('lost')).data;
  expect((await state()).authorisations).toMatchObject([{ pspReference }]);

  await control('POST', '/faults', { path: '/payments', effect: { delayMs: 60_000 } });
  // Closing the sandbox cuts this request off.
  send('late').catch(() => {});
  await eventually(async () => expect((await state()).authorisations).toHaveLength(2));
  expect(await send('late')).toMatchObject({
    status: 409,
    data: { errorCode: '704' },
    headers: { 'transient-error': 'true' },
  });
});

it.each([
  ['approve', 'Authorised', true],
  ['fail', 'Refused', false],
])('decides a redirected payment on the page: %s', async (outcome, resultCode, isSuccess) => {
  const settings = { transactionSearch: 'works', detailsEchoReference: true } as const;
  const { adyen, apaleo, switchTo } = await openPay({ settings });
  const request = payment({ paymentMethod: card('4212345678901237') });
  const { action } = (await adyen('/payments', request)).data;
  const lookUp = () => apaleo.get(TRANSACTIONS, { params: { merchantReference: request.reference } });
  const browser = new Browser();
  expect((await browser.visit(action.url)).html).toContain('€246.10');
  expect((await lookUp()).status).toBe(404);

  const { url } = await browser.visit(action.url, { outcome });
  expect(url.href).toContain(`${request.returnUrl}&redirectResult=`);
  expect((await lookUp()).data).toMatchObject({ amount: request.amount, journal: [{ isSuccess }] });
  const redirectResult = url.searchParams.get('redirectResult') ?? '';
  const submit = (result: string) => adyen('/payments/details', { details: { redirectResult: result } });
  expect((await submit(decodeURIComponent(redirectResult))).status).toBe(422);
  expect((await submit(redirectResult)).data).toMatchObject({
    resultCode,
    merchantReference: request.reference,
  });

  await switchTo({ detailsEchoReference: false, transactionAmountsInMinorUnits: false });
  expect((await submit(redirectResult)).data).not.toHaveProperty('merchantReference');
  expect((await lookUp()).data.amount.value).toBe(246.1);
});

it('may refuse the search by merchant reference, or ignore its parameter', async () => {
  const { apaleo, authorise, switchTo } = await openPay();
  const pspReference = await authorise();
  const search = () => apaleo.get(TRANSACTIONS, { params: { merchantReference: 'another' } });
  expect((await search()).status).toBe(422);
  await switchTo({ transactionSearch: 'ignored' });
  expect((await search()).data).toMatchObject({ pspReference });
});

it('takes a native payment through fingerprint and challenge', async () => {
  const { adyen } = await openPay();
  const answers = [(await adyen('/payments', payment(NATIVE))).data];
  while (answers.at(-1).action) {
    const details = { threeDSResult: answers.at(-1).action.token };
    answers.push((await adyen('/payments/details', { details })).data);
  }
  expect(answers.map(({ resultCode }) => resultCode)).toEqual([
    'IdentifyShopper',
    'ChallengeShopper',
    'Authorised',
  ]);
  const withoutPreference = payment({ paymentMethod: NATIVE.paymentMethod });
  expect((await adyen('/payments', withoutPreference)).data.resultCode).toBe('RedirectShopper');
});

it('shows what was sent, without the card', async () => {
  const { adyen, control, state } = await openPay();
  const request = payment();
  await adyen('/payments', request);
  expect((await state()).authorisations[0].request).toEqual({
    ...request,
    paymentMethod: { type: 'scheme' },
  });
  await adyen('/payments', payment({ paymentMethod: { type: 'scheme', number: '4111111111111111' } }));
  const { items } = await control('GET', '/exchanges');
  expect(items).toMatchObject([{ route: '/payments', status: 200 }, { status: 422 }]);
  expect(JSON.stringify(items)).not.toMatch(/4111111111111111|test_/);
});
