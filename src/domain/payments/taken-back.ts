import type { Payment } from './tables.ts';

export const CHARGED_BACK = { code: 'charged_back', message: "The guest's bank has taken the money back." };
export const REVERSED = {
  code: 'capture_reversed',
  message: 'The capture failed after it had been accepted, although the folio still shows it.',
};

/** The guest has the money already, so a refund would pay them twice. */
export const takenBack = ({ problem }: Pick<Payment, 'problem'>) =>
  [CHARGED_BACK, REVERSED].find(({ code }) => code === problem?.code);
