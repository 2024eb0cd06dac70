import type { Health } from '../../operations/health/health.ts';
import { badge, type Tone } from './components.ts';

const STATUSES: Record<Health['status'], [label: string, tone: Tone]> = {
  ok: ['OK', 'good'],
  behind: ['Needs a look', 'warn'],
  failing: ['Failing', 'bad'],
  paused: ['Paused', 'warn'],
};

export const healthBadge = (status: Health['status']) => badge(...STATUSES[status]);

export const healthTone = (status: Health['status']) => STATUSES[status][1];
