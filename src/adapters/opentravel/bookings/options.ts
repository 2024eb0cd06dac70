import { z } from 'zod';

export const openTravelOptions = z.object({
  resIdType: z
    .string()
    .regex(/^\d{1,3}$/, "must be one of OpenTravel's id types, such as 10")
    .default('14')
    .describe('The `ResID_Type` under which the confirmation is answered'),
  decimalPlaces: z
    .enum(['apply', 'ignore'])
    .default('apply')
    .describe('`ignore`: whole numbers are major units, whatever `DecimalPlaces` says'),
});

export type OpenTravelOptions = z.output<typeof openTravelOptions>;
