"""A shortcut that nearly halves the first compilation.

numba optimises each function together with all that it calls, and makes machine code of the lot, so a loop
six calls deep is compiled six times. Our inner functions are never called from Python, and can wait for the
entry point to do that once. This leans on numba's internals, so other releases take the long way.
"""

from copy import copy
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

CHECKED_RELEASES = ("0.68.",)


class _OnlyForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _InnerCompiler(Compiler):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        codegen = copy(self.state.targetctx.codegen())
        codegen.set_env = lambda name, environment: None  # there is no machine code to set it in
        self.state.library = _OnlyForLinking(codegen, "inner")


INNER_COMPILER = _InnerCompiler if numba.__version__.startswith(CHECKED_RELEASES) else Compiler
