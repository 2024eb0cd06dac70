import { jsonFormat } from '../../adapters/json/format.ts';
import { Consumers } from '../../adapters/kafka/consumers.ts';
import { ownJsonFormat } from '../../adapters/mapped-json/format.ts';
import { openTravelFormat } from '../../adapters/opentravel/bookings/format.ts';
import type { Services } from './services.ts';

const formats = { json: jsonFormat, opentravel: openTravelFormat, 'own-json': ownJsonFormat };

export const startConsumers = ({ engine, settings, messages, log }: Services, workflows: string[]) =>
  new Consumers({ engine, settings, messages, log, formats, workflows });
