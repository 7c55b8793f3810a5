"use strict";
// Whatever belongs to a step has its number in `data-step`. Showing a step only sets classes.
for (const player of document.querySelectorAll(".player")) {
  const count = player.querySelectorAll("tr.step").length;
  const list = player.querySelector(".steps");
  let current = count;

  const show = (step) => {
    current = Math.min(Math.max(step, 1), count);
    for (const element of player.querySelectorAll("[data-step]")) {
      const own = Number(element.dataset.step);
      element.classList.toggle("current", own === current);
      element.classList.toggle("future", own > current);
    }
    player.querySelector("output").textContent = `step ${current} of ${count}`;
    const row = player.querySelector("tr.step.current");
    list.scrollTop = row.offsetTop - list.clientHeight / 2;
  };

  const moves = { first: () => 1, back: () => current - 1, next: () => current + 1, last: () => count };
  const keys = { Home: moves.first, ArrowLeft: moves.back, ArrowRight: moves.next, End: moves.last };

  player.addEventListener("click", (event) => {
    const { go, step } = event.target.closest("button, tr[data-step], .event")?.dataset ?? {};
    if (go || step) show(go ? moves[go]() : Number(step));
  });
  player.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(keys[event.key]());
  });
  player.classList.add("live");
  show(count);
}
