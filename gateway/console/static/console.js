// Every page works without this. It refreshes what is live, and spares some keystrokes.
"use strict";

async function refresh(region) {
  const isBusy = document.hidden || String(getSelection()) || region.querySelector(":active");
  if (isBusy) return;
  const response = await fetch(location.href, { headers: { "X-Live": "1" }, signal: AbortSignal.timeout(8000) });
  if (response.redirected) return location.reload(); // the session has ended
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page.querySelector("[data-live]");
  if (!response.ok) throw new Error(response.statusText);
  if (!fresh) return location.reload(); // it is final now
  if (fresh.innerHTML === region.innerHTML) return;
  const focused = region.contains(document.activeElement) && document.activeElement;
  const scrolled = [...region.querySelectorAll(".scroll")].map((each) => each.scrollLeft);
  for (const input of region.querySelectorAll("input[id]")) {
    const isInUse = input === focused || input.value !== input.defaultValue;
    if (isInUse) page.getElementById(input.id)?.replaceWith(input); // with what has been typed
  }
  region.replaceChildren(...fresh.childNodes);
  region.querySelectorAll(".scroll").forEach((each, n) => (each.scrollLeft = scrolled[n] || 0));
  const isSame = (each) => (focused.id ? each.id === focused.id : each.href && each.href === focused.href);
  if (focused) [...region.querySelectorAll("a, button, input")].find(isSame)?.focus({ preventScroll: true });
}

const region = document.querySelector("[data-live]");
const isAnswerToAForm = document.querySelector(".notice.bad:not(#stale)[role=alert]");
if (region && !isAnswerToAForm) {
  const pause = 1000 * (Number(region.dataset.live) || 3);
  const again = async () => {
    const stale = document.getElementById("stale");
    await refresh(region).then(() => (stale.hidden = true), () => (stale.hidden = false));
    setTimeout(again, pause);
  };
  setTimeout(again, pause);
}

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input, select, textarea") && document.getElementById("search")) {
    event.preventDefault();
    document.getElementById("search").select();
  }
});

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}
