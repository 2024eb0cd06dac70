import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { validated } from '../../base/refusal.ts';
import { settingsSchema } from '../../base/settings.ts';
import { faultSchema } from '../../models/faults.ts';
import type { World } from '../../models/world.ts';
import { inputOf } from './input.ts';

export function behaviourControls(
  app: FastifyInstance,
  { faults, settings, ariPusher, settlement }: World,
): void {
  app.post('/_sandbox/faults', (request, reply) => {
    const fault = inputOf(request, faultSchema);
    faults.add(fault);
    return reply.code(201).send(fault);
  });

  app.delete('/_sandbox/faults', (_request, reply) => {
    faults.clear();
    return reply.code(204).send();
  });

  // Stands in for a partner's endpoint, and takes every message.
  app.post('/_sandbox/partner', (_request, reply) => reply.code(204).send());

  app.get('/_sandbox/settings', () => settings);

  app.patch('/_sandbox/settings', (request) => {
    const change = inputOf(request, z.looseObject({}));
    Object.assign(settings, validated(settingsSchema, { ...settings, ...change }));
    if (change.ariDeltaIntervalMs !== undefined) ariPusher.scheduleDelta();
    if (change.captureDelayMs !== undefined || change.transactionDelayMs !== undefined)
      settlement.reschedule();
    if (change.paymentAccountDelayMs !== undefined) settlement.reschedule();
    return settings;
  });
}
