"""The publisher, whose three jobs are `running` pages, `rendering` them, and `starting` a book.

The modules beside those folders hold what the jobs share: the book, its pages and their outputs.

This package is private: its interface is the ``embook`` command and the Sphinx extension
``embook.publish.extension``. That is part of the rendering, and stays where every book's
``_config.yml`` names it.
"""
