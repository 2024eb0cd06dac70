import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import { expect, it } from 'vitest';
import { describeWith, sharedPath } from '../support/needs.ts';
import { BOOKINGS, booking, openSandbox, RESERVATIONS, room } from './support.ts';

function violations(file: string, model: string, answer: unknown) {
  const { definitions } = JSON.parse(readFileSync(sharedPath(`specs/apaleo/${file}`), 'utf8').trimStart());
  const ajv = new Ajv({ strict: false, allErrors: true });
  formats.default(ajv);
  const validate = ajv.compile({ definitions, $ref: `#/definitions/${model}` });
  return validate(answer) ? [] : validate.errors;
}

describeWith('shared', "the sandbox against apaleo's Swagger documents", () => {
  it.each([
    ['properties', 'PropertyListModel'],
    ['properties/ZRH', 'PropertyModel'],
    ['unit-groups', 'UnitGroupListModel'],
    ['unit-groups?expand=property', 'UnitGroupListModel'],
    ['unit-groups/ZRH-DBL', 'UnitGroupModel'],
  ])('answers /inventory/v1/%s with a %s', async (path, model) => {
    const api = await (await openSandbox()).api('ALPS');
    expect(violations('inventory-v1.json', model, (await api.get(`/inventory/v1/${path}`)).data)).toEqual([]);
  });

  it('shows reservations as the Booking API does', async () => {
    const api = await (await openSandbox({ settings: { lookupDelayMs: 0 } })).api();
    const { id } = (
      await api.post(BOOKINGS, booking({ reservations: [room({ services: [{ serviceId: 'MUC-BRKF' }] })] }))
    ).data;
    const list = await api.get(`${RESERVATIONS}?expand=timeSlices,services,booker`);
    const one = await api.get(`${RESERVATIONS}/${id}-1?expand=timeSlices,services`);
    expect(violations('booking-v1-2021.json', 'ReservationListModel', list.data)).toEqual([]);
    expect(violations('booking-v1-2021.json', 'ReservationModel', one.data)).toEqual([]);
  });
});
