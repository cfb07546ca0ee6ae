// Shows any uncaught error on the page. This is no module, so that it also runs if one of those cannot load.

function showTrouble(error) {
  Object.assign(document.getElementById("trouble"), { hidden: false, textContent: error });
}
addEventListener("error", ({ error, message }) => showTrouble(error ?? message));
addEventListener("unhandledrejection", ({ reason }) => showTrouble(reason));
