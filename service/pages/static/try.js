// The form at `/`. Addresses are relative, so that it works under a proxy's path prefix.
const element = (id) => document.getElementById(id);
const form = document.querySelector("form");
const text = element("history");
const examples = [...document.querySelectorAll(".examples button")];

// A file is sent as it is, since the service knows more encodings than a text box does.
let file = null;
// Counts changes of input, so that a late answer is never shown beside another patient's history.
let version = 0;

function make(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function clear() {
  version += 1;
  element("result").replaceChildren();
  element("problem").replaceChildren();
  element("status").textContent = "";
  element("print").hidden = true;
}

function choose({ example = null, chosenFile = null, content = text.value }) {
  clear();
  file = chosenFile;
  for (const button of examples) button.setAttribute("aria-pressed", button === example);
  element("bundle-fields").hidden = !content.includes('"resourceType"');
}

function showProblem(title, errors = []) {
  element("status").textContent = "";
  const items = errors.map(({ field, message }) =>
    field ? make("li", make("code", field), ": ", message) : make("li", message),
  );
  element("problem").replaceChildren(make("strong", title), items.length ? make("ul", ...items) : "");
  element("problem").scrollIntoView({ block: "nearest" });
}

function showRefusal(status, body) {
  if (status === 401 && element("key")) {
    element("key").focus();
    return showProblem("The service did not accept this API key.");
  }
  let problem = {};
  try {
    problem = JSON.parse(body) ?? {};
  } catch {
    // A proxy's own error page is not JSON.
  }
  if (problem.errors?.length) return showProblem("No forecast was made.", problem.errors);
  showProblem(problem.detail ?? `The service answered with status ${status}.`);
}

function showReport(page) {
  const report = new DOMParser().parseFromString(page.slice(page.indexOf("<body>")), "text/html");
  element("result").replaceChildren(report.querySelector("article"));
  element("status").textContent = `The forecast${file ? ` for ${file.name}` : ""} is below.`;
  element("print").hidden = false;
  element("result").focus({ preventScroll: true });
  element("result").scrollIntoView();
}

async function forecast() {
  clear();
  const asked = version;
  const key = element("key")?.value.trim();
  if (!file && !text.value.trim()) return showProblem("Pick an example, or paste a history first.");
  if (key === "" || /[^!-~]/.test(key ?? "")) {
    element("key").focus();
    return showProblem("Enter the API key, exactly as it was issued, and press Forecast.");
  }
  const asOf = element("bundle-fields").hidden ? "" : element("as-of").value;
  element("status").textContent = "Forecasting…";
  try {
    const response = await fetch(`v1/predictions/report${asOf && `?as_of=${asOf}`}`, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }) },
      body: file ?? text.value,
    });
    const body = await response.text();
    if (asked !== version) return;
    if (response.ok) showReport(body);
    else showRefusal(response.status, body);
  } catch {
    if (asked === version) showProblem("The service did not answer. Check that it is running.");
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  forecast();
});
text.addEventListener("input", () => choose({}));
element("as-of").addEventListener("input", clear);
element("open").addEventListener("click", () => element("file").click());
element("print").addEventListener("click", () => print());
element("file").addEventListener("change", async ({ target }) => {
  const [chosenFile] = target.files;
  if (!chosenFile) return;
  // Without its zero bytes, UTF-16 is legible enough to tell a Bundle from a history.
  const content = (await chosenFile.text()).replaceAll("\0", "");
  text.value = element("as-of").value = target.value = "";
  choose({ chosenFile, content });
  forecast();
});
for (const example of examples) {
  example.addEventListener("click", () => {
    text.value = example.dataset.text;
    element("as-of").value = "";
    choose({ example });
    forecast();
  });
}
