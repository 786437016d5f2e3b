// The clock in the header, with its lag, pause, speed and steps.

import { setPaused, setSpeed } from "../city/commands.js";
import { step } from "../city/sandbox.js";
import { attempt, byId, el, patch } from "../widgets/page.js";
import { day, timeOfDay } from "../widgets/formatting.js";

const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50, 100];
const LAG_WORTH_A_WARNING_S = 1;

export function showClock(city) {
  const [pause, speed] = [byId("pause"), byId("speed")];
  let listedSpeed;
  const draw = () => {
    pause.disabled = speed.disabled = !(city.mayWrite && city.clock);
    byId("steps").hidden = pause.disabled;
    if (!city.clock) return;
    const { nowMs, lagS, paused, held } = city.clock;
    patch(byId("time"), timeOfDay(nowMs));
    patch(byId("date"), `${day(nowMs)} UTC · `);
    patch(byId("lag"), paused ? "paused" : held ? "in lock-step" : `lag ${lagS.toFixed(lagS < 10 ? 2 : 0)} s`);
    byId("lag").classList.toggle("warn", paused || lagS > LAG_WORTH_A_WARNING_S);
    patch(pause, paused ? "Resume" : "Pause");
    byId("steps").classList.toggle("paused", paused);
    pause.classList.toggle("primary", paused);
    // Touching the list at every tick would disturb a user who has it open.
    if (listedSpeed !== city.clock.speed) {
      listedSpeed = city.clock.speed;
      const speeds = [...new Set([...SPEEDS, listedSpeed])].sort((one, other) => one - other);
      speed.replaceChildren(...speeds.map((value) => el("option", { value, selected: value === listedSpeed }, `${value}×`)));
    }
  };
  city.on(["clock", "access"], draw);
  pause.onclick = attempt(() => setPaused(city.sib, !city.clock.paused));
  for (const button of byId("steps").elements) {
    button.onclick = attempt(() => {
      byId("steps").disabled = true;
      return step(Number(button.value)).finally(() => (byId("steps").disabled = false));
    });
  }
  speed.onchange = attempt(() =>
    setSpeed(city.sib, Number(speed.value)).catch((error) => {
      speed.value = listedSpeed;
      throw error;
    }),
  );
}
