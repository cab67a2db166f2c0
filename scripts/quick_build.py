"""A Sphinx extension that runs chapters on all cores, and reuses only what cannot be stale.

Two things outlive a build. A chapter's *outputs* are kept in jupyter-cache, which looks only at
its code, so the cache is named after everything else that the code could read. A chapter's
*parsed page* is kept by Sphinx, which looks only at dates and forgets warnings, so it is reused
only if a build without warnings made it from the same text, settings and cache.
"""

import json
import os
import shutil
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from myst_nb.core.read import create_nb_reader
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from pybtex.backends import plaintext
from pybtex.plugin import register_plugin
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError

from scripts.fingerprint import digest, fingerprint
from scripts.kernel import run

SETTINGS = ["_config.yml", "_toc.yml", "book/*.bib", "scripts/*.py"]  # of every parsed page


class Build:
    """One run of Sphinx. Its methods answer Sphinx's events, in the order written."""

    def __init__(self, app: Sphinx, config: Config) -> None:
        self.root = Path(app.srcdir)
        self.inputs = fingerprint(self.root)
        self.page_digests: dict[str, str] = {}
        self.record_of_clean_pages = Path(app.doctreedir, "clean.json")
        self.running: dict[str, Future[NotebookNode]] = {}
        self.cores = ThreadPoolExecutor(os.cpu_count())  # each thread waits on its own kernel

        self.cache_folder = Path(app.outdir).parent / ".outputs" / self.inputs
        if not self.cache_folder.exists():  # then any other cache was made from other inputs
            shutil.rmtree(self.cache_folder.parent, ignore_errors=True)
        self.cache = get_cache(str(self.cache_folder))
        config.nb_execution_mode = "cache"
        config.nb_execution_cache_path = str(self.cache_folder)

        app.connect("env-get-outdated", self.find_stale_pages)
        app.connect("env-before-read-docs", self.start_chapters)
        app.connect("source-read", self.wait_for_chapter)
        app.connect("env-updated", self.pages_to_write)
        app.connect("build-finished", self.finish)

    def find_stale_pages(
        self,
        app: Sphinx,
        env: BuildEnvironment,
        added: set[str],
        changed: set[str],
        removed: set[str],
    ) -> list[str]:
        """The pages to parse again. Also deletes any built page that has left the book."""
        settings: list[Path] = []
        for pattern in SETTINGS:
            settings.extend(self.root.glob(pattern))
        shared = digest(self.root, settings, self.inputs)

        clean = {}
        if self.record_of_clean_pages.exists():
            clean = json.loads(self.record_of_clean_pages.read_text())
        stale = set()
        for name in env.found_docs:
            self.page_digests[name] = digest(self.root, [Path(env.doc2path(name))], shared)
            if clean.get(name) != self.page_digests[name]:
                stale.add(name)
        self._vouch_for(env.found_docs - stale - added - changed)

        for page in Path(app.outdir).glob("book/*.html"):
            if f"book/{page.stem}" not in env.found_docs:
                page.unlink()
        return sorted(stale)

    def start_chapters(self, app: Sphinx, env: Any, names: list[str]) -> None:
        """Set running each chapter whose outputs are not in the cache."""
        for name in names:
            path = Path(env.doc2path(name))
            text = path.read_text("utf-8")
            reader = create_nb_reader(str(path), env.myst_config, env.mystnb_config, text)
            if reader is None:  # a page with no code
                continue
            notebook = reader.read(text)
            try:
                self.cache.match_cache_notebook(notebook)
            except KeyError:
                self.running[name] = self.cores.submit(run, notebook, path.parent)

    def wait_for_chapter(self, app: Sphinx, name: str, source: list[str]) -> None:
        """Put a chapter's outputs in the cache, just before Sphinx looks for them there."""
        if name not in self.running:
            return
        try:
            notebook = self.running.pop(name).result()
        except CellExecutionError as error:
            raise SphinxError(f"{name} did not run.\n{error}") from None
        self._keep(name, notebook)

    def pages_to_write(self, app: Sphinx, env: BuildEnvironment) -> list[str]:
        """Every page, since an edit to one can break a link or shift a number in another."""
        return sorted(env.found_docs)

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        """Keep what a later build can safely reuse, even if this one failed."""
        self.cores.shutdown(cancel_futures=True)
        for name, job in self.running.items():
            if not job.cancelled() and not job.exception():
                self._keep(name, job.result())
        self.cache.db.dispose()

        edited_during_the_build = fingerprint(self.root) != self.inputs
        if edited_during_the_build:
            self._vouch_for([])
            shutil.rmtree(self.cache_folder, ignore_errors=True)
        elif not error and not app._warncount:
            self._vouch_for(self.page_digests)

    def _keep(self, name: str, notebook: NotebookNode) -> None:
        bundle = CacheBundleIn(notebook, name)
        self.cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)

    def _vouch_for(self, names: Iterable[str]) -> None:
        """Record that these pages, and no others, were parsed without a warning."""
        clean = {name: self.page_digests[name] for name in names}
        self.record_of_clean_pages.parent.mkdir(parents=True, exist_ok=True)
        self.record_of_clean_pages.write_text(json.dumps(clean))


def setup(app: Sphinx) -> None:
    app.connect("config-inited", Build)
    # Unless it is told where this is, pybtex searches every installed package at each citation.
    register_plugin("pybtex.backends", "plaintext", plaintext.Backend, force=True)
