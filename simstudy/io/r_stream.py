"""Rewrites the objects that rdata stops at, so that a fitted model in a workspace does not block a table beside it.

The layout of a file is described in "R Internals", under Serialization Formats.
"""

import struct

# R's codes for the types of object.
_SYMBOL, _ENVIRONMENT, _CHARACTERS, _BYTECODE, _POINTER, _RAW, _ALTREP = 1, 4, 9, 21, 22, 24, 238
_PERSISTENT, _PACKAGE, _NAMESPACE, _BASE_NAMESPACE, _UNBOUND, _GLOBAL, _REFERENCE = 247, 248, 249, 250, 252, 253, 255
_PAIRS = (2, 3, 5, 6, 17)  # pairlists, functions, promises, calls and dots
_LISTS = (16, 19, 20)  # of texts, of any objects, and of expressions
_ITEM_BYTES = {7: 1, 8: 1, _CHARACTERS: 1, 10: 4, 13: 4, 14: 8, 15: 16, _RAW: 1}
_CODE_PAIRS, _CODE_PAIRS_WITH_ATTRIBUTES, _CODE_REFERENCE, _CODE_DEFINITION = (2, 6), (239, 240), 243, 244
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
# For each type that rdata lacks, one that it knows and that has the same layout. No table needs their content.
_STAND_INS = {
    _RAW: _CHARACTERS,
    _PACKAGE: _NAMESPACE,
    _PERSISTENT: _NAMESPACE,
    _BASE_NAMESPACE: _GLOBAL,
    _UNBOUND: _GLOBAL,
}


def with_stand_ins(content: bytes, start: int) -> bytes:
    """The file with other type codes, and nothing else changed. Its version number is at the position `start`."""
    return _Stream(content, start).rewritten()


class _Stream:
    """Steps through the objects of a file in R's usual binary form, without building them."""

    def __init__(self, content: bytes, start: int) -> None:
        self._bytes, self._at = bytearray(content), start

    def rewritten(self) -> bytes:
        version, _, _ = self._integer(), self._integer(), self._integer()
        if version == 3:
            self._skip_vector(1)  # the name of the encoding
        self._objects(1)
        return bytes(self._bytes)

    def _integer(self) -> int:
        self._at += 4
        return struct.unpack_from(">i", self._bytes, self._at - 4)[0]

    def _skip_vector(self, item_bytes: int) -> None:
        length = self._integer()
        self._at += max(length, 0) * item_bytes  # a missing text has the length -1

    def _objects(self, count: int) -> None:
        while count > 0:
            count += self._object() - 1

    def _object(self) -> int:
        """Steps over an object's own bytes, and returns how many objects follow as its parts."""
        flags = self._integer()
        kind = flags & 0xFF
        self._bytes[self._at - 1] = _STAND_INS.get(kind, kind)
        attributes = int(bool(flags & _HAS_ATTRIBUTES))
        if kind == _REFERENCE:
            self._at += 4 if flags == _REFERENCE else 0
            return 0
        if kind in (_PACKAGE, _NAMESPACE, _PERSISTENT):
            self._integer()
            return self._integer()
        if kind == _ENVIRONMENT:
            self._integer()
            return 4
        if kind in _PAIRS:
            return attributes + bool(flags & _HAS_TAG) + 2
        if kind in _LISTS:
            return self._integer() + attributes
        if kind in _ITEM_BYTES:
            self._skip_vector(_ITEM_BYTES[kind])
        elif kind == _BYTECODE:
            self._integer()
            self._bytecode()
        elif kind == _ALTREP:
            return 3
        return {_SYMBOL: 1, _POINTER: 2}.get(kind, 0) + attributes

    def _bytecode(self) -> None:
        self._objects(1)
        for _ in range(self._integer()):
            self._constant()

    def _constant(self) -> None:
        """Of compiled code, whose calls have a layout of their own."""
        kind = self._integer()
        if kind == _CODE_DEFINITION:
            self._integer()
            kind = self._integer()
        if kind == _BYTECODE:
            self._bytecode()
        elif kind == _CODE_REFERENCE:
            self._integer()
        elif kind in (*_CODE_PAIRS, *_CODE_PAIRS_WITH_ATTRIBUTES):
            self._objects(2 if kind in _CODE_PAIRS_WITH_ATTRIBUTES else 1)
            self._constant()
            self._constant()
        else:
            self._objects(1)
