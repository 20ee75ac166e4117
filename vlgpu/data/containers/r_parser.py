"""rdata's parser, at a cost that follows a file's size and not what it unpacks to."""

from typing import Any

from rdata.parser._xdr import ParserXDR

from vlgpu.data import limits

# An object starts with its type and its length, in so many bytes.
_HEADER = 8
_LONGEST_SHARED = 512


class SharingParser(ParserXDR):
    """Each object costs the library a kilobyte. Small ones with the same bytes share one."""

    def __init__(self, data: memoryview, expanders: Any) -> None:
        super().__init__(data, expand_altrep=True, altrep_constructor_dict=expanders)
        self._content, self._made = bytes(data), 0
        self._sizes: dict[bytes, int] = {}  # of the latest object with each header
        self._shared: dict[bytes, Any] = {}

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> Any:
        if reference_list is None or bytecode_rep_list is not None or info_int is not None:
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        start, content = self.file.tell(), self._content
        header = content[start : start + _HEADER]
        stop = start + self._sizes.get(header, 0)
        if (found := self._shared.get(content[start:stop])) is not None:
            self.file.seek(stop)
            return found
        self._made += 1
        limits.check_r_objects(self._made)
        references = len(reference_list)
        found, stop = super().parse_R_object(reference_list), self.file.tell()
        # One that defines a symbol must be parsed each time, to keep the references in step.
        if stop - start <= _LONGEST_SHARED and len(reference_list) == references:
            self._sizes[header], self._shared[content[start:stop]] = stop - start, found
        return found
