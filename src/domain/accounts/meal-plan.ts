export const MEAL_PLANS = ['room_only', 'breakfast', 'half_board', 'full_board', 'all_inclusive'] as const;

/** In lower case, and without accents. */
const MEALS = {
  breakfast: /breakfast|frue?hstue?cks?|petit dejeuner|(prima )?colazione|desayuno|ontbijt/,
  lunch: /lunch|mittagessen|pranzo|almuerzo/,
  dinner: /dinner|abendessen|\bdiner\b|\bcena\b/,
  halfBoard: /half ?board|halbpension|demi pension|mezza pensione|media pension/,
  fullBoard: /full ?board|vollpension|pensione? complet[ea]/,
  allInclusive: /all ?inclusive/,
};

/** These may stand beside a meal. Any other word may limit it, as in "Breakfast discount" or "Welcome dinner". */
const HARMLESS =
  /buffet|\b(incl|included|inkl|inklusive|daily|continental|english|full|free|adults?|(\d|two|three|four|five) courses?)\b/g;

const OTHER_FOOD =
  /buffet|brunch|supper|meal|food|menu|board|pension|essen|verpflegung|dejeuner|repas|\b(b ?b|bnb|hb|fb|hp|vp|uf|brkf|bkf|bfst)\b/;

const plain = (name: string) =>
  name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, ' ');

const mentionsFood = (words: string) =>
  [OTHER_FOOD, ...Object.values(MEALS)].some((food) => food.test(words));

const isJust = (meal: RegExp, words: string) =>
  meal.test(words) && words.replace(meal, ' ').replace(HARMLESS, '').trim() === '';

/**
 * apaleo has no meal plans, only services that a rate includes. Undefined unless their names leave no doubt,
 * because a wrong guess would promise guests a meal or hide one.
 */
export function mealPlanOf(
  services: { name: string }[],
  ratePlan: { code: string; name: string },
): (typeof MEAL_PLANS)[number] | undefined {
  // Some hotels put a meal into the price without a service, and say so only in the plan's name.
  if (services.length === 0)
    return mentionsFood(plain(`${ratePlan.code} ${ratePlan.name}`)) ? undefined : 'room_only';
  const food = services.map(({ name }) => plain(name)).filter(mentionsFood);
  if (!food.every((words) => Object.values(MEALS).some((meal) => isJust(meal, words)))) return undefined;

  const has = (meal: keyof typeof MEALS) => food.some((words) => MEALS[meal].test(words));
  if (has('allInclusive')) return 'all_inclusive';
  if (has('fullBoard') || (has('breakfast') && has('lunch') && has('dinner'))) return 'full_board';
  if (has('halfBoard')) return has('lunch') ? undefined : 'half_board';
  if (!has('breakfast') || has('lunch')) return undefined;
  return has('dinner') ? 'half_board' : 'breakfast';
}
