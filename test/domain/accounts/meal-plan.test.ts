import { expect, it } from 'vitest';
import { mealPlanOf } from '../../../src/domain/accounts/meal-plan.ts';

it.each([
  [[], 'room_only'],
  [['Frühstücksbuffet', 'Parking'], 'breakfast'],
  [['Breakfast', 'Three-course dinner'], 'half_board'],
  [['Halbpension'], 'half_board'],
  [['Petit-déjeuner', 'Lunch', 'Dîner'], 'full_board'],
  [['All inclusive'], 'all_inclusive'],
  [['Morning treat'], undefined],
  [['Dinner'], undefined],
])('reads the services %j as the meal plan %s', (names, plan) => {
  expect(mealPlanOf(names.map((name) => ({ code: 'X', name })))).toBe(plan);
});
