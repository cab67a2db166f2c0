"""Open every built page, or the HTML files named, and report what a reader would find broken.

Sphinx does not read TeX, so a formula that cannot be typeset builds without a warning.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit
from urllib.request import url2pathname

from axe_playwright_python.base import AXE_SCRIPT
from PIL import Image
from playwright.sync_api import Browser, Page

from scripts.browser import SITE, chromium, load

PHONE = 375  # pixels across
ORDINARY_TYPE = 10  # points: matplotlib's default
SMALLEST_TYPE = 7  # pixels. On a phone, that allows a figure about 6.8 inches wide.
SCHEMES: list[Literal["light", "dark"]] = ["light", "dark"]

# Folded text is checked too. Colours must not be caught half-way between two schemes, or while
# an opened box is fading in.
_UNFOLD = """() => {
  const still = "* { transition: none !important; animation: none !important }";
  document.head.insertAdjacentHTML("beforeend", `<style>${still}</style>`);
  document.querySelectorAll("details").forEach((node) => { node.open = true });
  document.querySelectorAll(".toggle-hidden").forEach((n) => n.classList.remove("toggle-hidden"));
}"""

_CONTENT = """() => {
  const text = document.querySelector("article.bd-article") ?? document.body;
  const all = (selector) => [...text.querySelectorAll(selector)];
  const brief = (node) => node.textContent.trim().slice(0, 70);
  const prose = text.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, .math").forEach((node) => node.remove());
  const markup = text != document.body && prose.textContent.match(/(\\$|\\{[a-z:]+\\}).{0,40}/g);
  return [
    ...all(".math").filter((node) => !node.querySelector("mjx-container"))
      .map((node) => `formula not typeset: ${brief(node)}`),
    ...all('merror, [mathcolor="red"]').map((node) => `bad TeX: ${brief(node)}`),
    ...(markup || []).map((raw) => `raw markup: ${raw}`),
    ...[...document.images].filter((image) => !image.naturalWidth)
      .map((image) => `broken image: ${image.getAttribute("src").slice(0, 70)}`),
    // axe accepts an empty description, and the file's name, which is what Sphinx falls back on.
    ...all("img").filter((image) => /^\\s*$|\\.(png|svg|jpe?g)$/.test(image.alt))
      .map((image) => `image without alt text: ${image.getAttribute("src").slice(0, 70)}`),
  ];
}"""

# One line for each rule and cause, so that a colour used a hundred times is reported once.
_AXE = """async (scheme) => {
  document.documentElement.dataset.theme = scheme;
  const runOnly = scheme == "light" ? ["wcag2a", "wcag2aa"] : ["color-contrast"];
  const { violations } = await axe.run(
    { exclude: ["mjx-container *"] }, { runOnly, resultTypes: ["violations"], preload: false });
  const found = new Map();
  for (const rule of violations)
    for (const node of rule.nodes) {
      const { fgColor, bgColor, contrastRatio } = node.any[0]?.data ?? {};
      const cause = fgColor ? `${fgColor} on ${bgColor} is ${contrastRatio}:1` : rule.help;
      found.set(cause, `${rule.id} (${scheme}): ${cause}, at ${node.html.slice(0, 90)}`);
    }
  return [...found.values()];
}"""

# A box shows that it scrolls by visible words beside it, or by a shadow at its edge.
_PHONE = """async () => {
  for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame);
  const text = document.querySelector("article.bd-article") ?? document.body;
  const brief = (node) => node.textContent.trim().replace(/\\s+/g, " ").slice(0, 70);
  const says = (node) => node?.checkVisibility() && /^scroll/i.test(node.textContent.trim());
  const found = [];
  for (const box of [text, ...text.querySelectorAll(":not(mjx-container *, svg *)")]) {
    if (box.clientWidth < 20 || box.scrollWidth - box.clientWidth <= 2) continue;
    const { overflowX, backgroundImage } = getComputedStyle(box);
    const beside = [box.previousElementSibling, box.parentNode.nextElementSibling];
    if (/hidden|clip/.test(overflowX)) found.push(`cut off on a phone: ${brief(box)}`);
    else if (overflowX != "visible" && !beside.some(says) && !/gradient/.test(backgroundImage))
      found.push(`scrolls on a phone with no sign of it: ${brief(box)}`);
  }
  const { scrollWidth, clientWidth } = document.documentElement;
  return scrollWidth > clientWidth ? [...found, `wider than a phone: ${scrollWidth} px`] : found;
}"""


# Each picture's address and shown width. One that scrolls sideways is shown at its full width.
_PICTURES = """() => [...document.querySelectorAll("div.cell_output img")]
  .filter((image) => image.naturalWidth && image.src.startsWith("file:"))
  .map((image) => ({ address: image.src, width: image.clientWidth, alt: image.alt }))"""


def problems(browser: Browser, path: Path) -> list[str]:
    """Everything wrong with one page."""
    found: list[str] = []
    page = load(browser, path, found)
    page.evaluate(_UNFOLD)
    found += page.evaluate(_CONTENT)
    page.evaluate(AXE_SCRIPT)
    for scheme in SCHEMES:
        page.emulate_media(color_scheme=scheme)
        found += page.evaluate(_AXE, scheme)
    page.set_viewport_size({"width": PHONE, "height": 667})
    found += page.evaluate(_PHONE)
    found += shrunken_figures(page)
    page.close()
    return found


def shrunken_figures(page: Page) -> list[str]:
    """The figures that the page shrinks until ordinary type in them is too small to read."""
    found = []
    for picture in page.evaluate(_PICTURES):
        path = url2pathname(urlsplit(picture["address"]).path)
        if not path.endswith(".png"):
            continue
        with Image.open(path) as image:
            if "dpi" not in image.info:  # matplotlib records it
                continue
            inches = image.width / image.info["dpi"][0]
        pixels_per_point = picture["width"] / (inches * 72)
        if ORDINARY_TYPE * pixels_per_point < SMALLEST_TYPE:
            found.append(
                f"figure too small to read on a phone, being {inches:.1f} inches wide (draw it "
                f"narrower, or tag its cell wide-figure): {picture['alt'][:70]}"
            )
    return found


def check(paths: list[Path]) -> list[str]:
    """Each problem on each page, with a browser to a core."""
    waiting = iter(paths)  # shared, so that each browser takes the next page when it is free
    found = []

    def work() -> None:
        with chromium() as browser:
            for path in waiting:
                for problem in problems(browser, path):
                    found.append(f"{path.name}: {problem}")

    browsers = min(len(paths), os.cpu_count() or 1)
    with ThreadPoolExecutor(browsers) as cores:
        jobs = [cores.submit(work) for _ in range(browsers)]
    for job in jobs:
        job.result()  # raises whatever the job raised
    return sorted(found)


def main(names: list[str]) -> None:
    pages = [Path(name) for name in names] or sorted(SITE.glob("book/*.html"))
    if not pages:
        sys.exit("There are no pages to check. Run `make book` first.")
    for page in pages:
        if not page.is_file():
            sys.exit(f"There is no such file: {page}")

    faults = check(pages)
    for fault in faults:
        print(fault)
    print(f"{len(pages)} pages checked, {len(faults)} problems.")
    if faults:
        sys.exit(1)


if __name__ == "__main__":
    main(sys.argv[1:])
