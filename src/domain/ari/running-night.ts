import { DateTime } from 'luxon';

/** Partners sell a night until about five in the morning after its date. */
const NIGHT_ENDS_AT_HOUR = 6;

/** The date of the first night that can still be sold. After midnight that is yesterday's, until the hotel's morning. */
export function runningNight(timeZone: string, at: Date): string {
  const local = DateTime.fromJSDate(at, { zone: timeZone });
  return local.minus({ days: local.hour < NIGHT_ENDS_AT_HOUR ? 1 : 0 }).toFormat('yyyy-MM-dd');
}
