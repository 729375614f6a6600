// Fit wide equations to the column, and let the keyboard reach whatever still scrolls.
// Give screen readers the labels that the theme leaves out.
(() => {
  // Below this, maths is too small to read on a screen, so it scrolls instead.
  const SMALLEST_SCALE = 0.72;
  const SCROLLERS = "pre, mjx-container[display], .text_html, .pst-scrollable-table-container";
  // A column narrower than this is a phone's.
  const NARROW = 500;

  // Each equation's two drawings. The one for a phone is made when it is first needed.
  const layouts = new Map();

  function chooseLayouts() {
    let drawn = false;
    for (const mark of document.querySelectorAll("article [data-narrow]")) {
      const shown = mark.previousElementSibling.querySelector("mjx-container[display]");
      if (!shown?.clientWidth) continue;
      const both = layouts.get(mark) ?? { wide: shown, width: shown.firstChild.offsetWidth };
      layouts.set(mark, both);
      const cramped = shown.clientWidth < NARROW && 0.9 * both.width > shown.clientWidth;
      if (cramped && !both.narrow) {
        const metrics = MathJax.getMetricsFor(shown.parentElement, true);
        both.narrow = MathJax.tex2chtml(mark.dataset.narrow, metrics);
        drawn = true;
      }
      const wanted = cramped ? both.narrow : both.wide;
      if (wanted !== shown) shown.replaceWith(wanted);
    }
    if (drawn) MathJax.startup.output.styleSheet(MathJax.startup.document);
  }

  function fitEquations(smallest) {
    const boxes = [...document.querySelectorAll("article mjx-container[display]")];
    const drawn = boxes.map((box) => box.querySelector("mjx-math"));
    drawn.forEach((math) => math.style.removeProperty("font-size"));
    const scales = boxes.map((box, i) => (box.clientWidth - 4) / drawn[i].offsetWidth);
    scales.forEach((scale, i) => {
      if (scale > 0 && scale < 1) drawn[i].style.fontSize = `${98 * Math.max(scale, smallest)}%`;
    });
  }

  function fitTables(onPaper) {
    for (const table of document.querySelectorAll("article table")) {
      table.style.removeProperty("zoom");
      const scale = table.parentElement.clientWidth / table.offsetWidth;
      if (onPaper && scale < 1) table.style.zoom = 0.98 * scale;
    }
  }

  function hintAtMore(box) {
    box.classList.toggle("embook-more", box.scrollWidth - box.clientWidth - box.scrollLeft > 2);
  }

  function fit() {
    const onPaper = window.matchMedia("print").matches;
    chooseLayouts();
    fitEquations(onPaper ? 0 : SMALLEST_SCALE);
    fitTables(onPaper);
    for (const box of document.querySelector("article")?.querySelectorAll(SCROLLERS) ?? []) {
      if (box.scrollWidth > box.clientWidth) box.tabIndex = 0;
      box.onscroll = () => hintAtMore(box);
      hintAtMore(box);
    }
  }

  function labelForScreenReaders() {
    // Each of these comes labelled "Toggle hidden content", whatever it opens.
    for (const button of document.querySelectorAll(".admonition-title > .toggle-button")) {
      button.setAttribute("aria-label", button.parentElement.textContent.trim());
    }
    // An icon is a private character of a font, which has no sound.
    for (const icon of document.querySelectorAll(".fas, .fab, .fa-solid, .fa-brands")) {
      icon.setAttribute("aria-hidden", "true");
    }
  }

  window.addEventListener("load", async () => {
    labelForScreenReaders();
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    fit();
    const article = document.querySelector("article");
    // Opening a solution changes the height; turning a phone changes the width.
    if (article) new ResizeObserver(() => requestAnimationFrame(fit)).observe(article);
    document.documentElement.dataset.embookReady = "true";
  });
  window.matchMedia("print").addEventListener("change", fit);
  window.embookFit = fit;
})();
