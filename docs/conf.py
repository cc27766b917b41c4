import logging
import os
import re
import shutil
import sys
import textwrap
from pathlib import Path

import strongorder
from strongorder._report import tables

sys.path.insert(0, str(Path(__file__).parent))

os.environ["MPLBACKEND"] = "Agg"
# A dependency of the theme turns the root logger on, which would print each decision of each run.
logging.getLogger("strongorder").setLevel(logging.WARNING)

project = "strongorder"
release = strongorder.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "sphinx-mathjax-offline",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_use_rtype = False
autodoc_preserve_defaults = True
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "furo"
html_title = "strongorder"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_search_scorer = str(Path(__file__).with_name("scorer.js"))

plot_formats = [("png", 150)]
plot_html_show_formats = False
plot_html_show_source_link = False

sphinx_gallery_conf = {
    "examples_dirs": "../gallery",
    "gallery_dirs": "gallery",
    "subsection_order": ["../gallery/guides", "../gallery/paper"],
    "within_subsection_order": "FileNameSortKey",
    # A page is otherwise reused until its own file changes, whatever happens to the library.
    "run_stale_examples": True,
    "abort_on_example_error": True,
    "capture_repr": (),  # a script prints what it shows, so that it is useful when downloaded
    "image_srcset": ["2x"],
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "image_scrapers": ("alternative_text.scrape",),
    "show_signature": False,
    # The built-in conversion leaves tables in a notebook as raw directives.
    "pypandoc": {
        "extra_args": ["--to=markdown_strict+pipe_tables+tex_math_dollars", "--wrap=none"]
    },
}


MODEL_SOURCE = """
.. raw:: html

   <details class="model"><summary>The model's source</summary>

.. literalinclude:: /../src/strongorder/paper/models/{}.py

.. raw:: html

   </details>

"""


def add_model_source(app, name, source):
    """Fold it into the page alone, so that the notebook and the script need no file of ours."""
    model = re.search(r"from strongorder.paper.models import (\w+)", source[0])
    if name.startswith("gallery/paper/") and model:
        footer = ".. _sphx_glr_download_"
        source[0] = source[0].replace(footer, MODEL_SOURCE.format(model[1]) + footer, 1)


OUTPUT = "\n.. rst-class:: sphx-glr-script-out\n\n .. code-block:: none\n\n"
#: The HTML of each table that a page has printed, by its text.
PRINTED_TABLES = {}


def remembered(content, as_text=tables._text):
    text = as_text(content)
    PRINTED_TABLES[text] = tables._html(content)
    return text


def show_real_tables(app, name, source):
    """A script prints its tables, so that it is useful when downloaded. A page shows their HTML."""

    def blocks(printed):
        for text, table in PRINTED_TABLES.items():
            before, found, after = printed.partition(text)
            if found:
                table = textwrap.indent(f'<div class="table-wrapper">{table}</div>', "   ")
                return f"{blocks(before)}\n.. raw:: html\n\n{table}\n\n{blocks(after)}"
        lines = textwrap.indent(printed.strip("\n"), "    ")
        return f"{OUTPUT}{lines}\n\n" if printed.strip() else ""

    if name.startswith("gallery/"):
        output = re.escape(OUTPUT) + r"((?:    .*\n|\n)+)"
        source[0] = re.sub(
            output, lambda found: blocks(re.sub("(?m)^    ", "", found[1])), source[0]
        )


def show_automatic_steps(app, what, name, obj, options, signature, returned):
    """The default is a marked tuple, which would read as fixed meshes."""
    if name == "strongorder.ConvergenceSuite":
        return re.sub(r"steps=\([\d, ]+\)", "steps=None", signature), returned
    return None


def setup(app):
    """The plot directive also keeps its pictures until their script changes."""
    shutil.rmtree(app.doctreedir.parent / "plot_directive", ignore_errors=True)
    app.connect("source-read", add_model_source)
    app.connect("source-read", show_real_tables)
    tables._text = remembered
    app.connect("autodoc-process-signature", show_automatic_steps)
    app.connect(
        "env-get-outdated", lambda app, env, *changes: ["index", "getting-started", "noises"]
    )
