export const MEAL_PLANS = ['room_only', 'breakfast', 'half_board', 'full_board', 'all_inclusive'] as const;

const WORDS = {
  breakfast: /breakfast|fr(ü|ue|u)hst|petit.d[ée]jeuner|colazione|desayuno|ontbijt|\b(brkf|bkf|bfst)\b/i,
  lunch: /lunch|mittagessen|pranzo|almuerzo/i,
  dinner: /dinner|abendessen|\bd[îi]ner\b|\bcena\b/i,
  halfBoard: /half.?board|halbpension|demi.pension|mezza pensione|media pensi[óo]n/i,
  fullBoard: /full.?board|vollpension|pension compl[èe]te|pensione completa|pensi[óo]n completa/i,
  allInclusive: /all.?inclusive/i,
};

/**
 * apaleo has no meal plans, only services that a rate includes. Undefined if their names do not tell, because a
 * wrong guess would promise guests a meal or hide one.
 */
export function mealPlanOf(
  services: { code: string; name: string }[],
): (typeof MEAL_PLANS)[number] | undefined {
  const has = (meal: keyof typeof WORDS) =>
    services.some(({ code, name }) => WORDS[meal].test(`${code} ${name}`));
  if (services.length === 0) return 'room_only';
  if (has('allInclusive')) return 'all_inclusive';
  if (has('fullBoard') || (has('breakfast') && has('lunch') && has('dinner'))) return 'full_board';
  if (has('halfBoard') || (has('breakfast') && (has('lunch') || has('dinner')))) return 'half_board';
  return has('breakfast') ? 'breakfast' : undefined;
}
