// Conveniences only: every page works without them.

async function partOf(response, id) {
  return new DOMParser().parseFromString(await response.text(), "text/html").getElementById(id);
}

async function followProgress() {
  try {
    const response = await fetch(location.href, { redirect: "manual" });
    const fresh = response.ok && (await partOf(response, "progress"));
    if (fresh) document.getElementById("progress").replaceChildren(...fresh.childNodes);
    else if (response.status < 500) return location.reload();
  } catch {
    // The service is restarting. The job is in the store and will go on.
  }
  setTimeout(followProgress, 700);
}
if (document.getElementById("progress")) setTimeout(followProgress, 400);

const files = document.querySelector("input[data-limit-mb]");
if (files) {
  files.addEventListener("change", () => {
    const chosen = [...files.files];
    const megabytes = chosen.reduce((sum, file) => sum + file.size, 0) / 1e6;
    const limit = Number(files.dataset.limitMb);
    const refusal = megabytes > limit ? `These files are ${megabytes.toFixed(1)} MB, over the limit of ${limit} MB. Zip them first.` : "";
    files.setCustomValidity(refusal);
    document.getElementById("chosen").textContent = refusal || chosen.map((file) => file.name).join(", ");
  });
  files.form.addEventListener("submit", () => {
    document.getElementById("chosen").textContent = "Sending…";
  });
}

const exportForm = document.getElementById("export");
if (exportForm) {
  let newest = 0;
  document.getElementById("count").hidden = true;
  exportForm.addEventListener("change", async (event) => {
    const asked = ++newest;
    const fields = [...new FormData(exportForm)].filter(([name]) => name !== "csrf" && name !== "within");
    const address = "/export?" + new URLSearchParams(fields);
    const response = await fetch(address);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (asked !== newest) return;
    if (!page.getElementById("preview")) return location.assign(address);
    for (const id of event.target.name === "release" ? ["preview", "states"] : ["preview"]) {
      document.getElementById(id).replaceChildren(...page.getElementById(id).childNodes);
    }
    history.replaceState(null, "", address);
  });
}

// A table that scrolls sideways on a narrow screen must be reachable by keyboard.
const watcher = new ResizeObserver((changes) => {
  for (const { target } of changes) if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
});
for (const table of document.querySelectorAll("table, .scroll")) watcher.observe(table);
