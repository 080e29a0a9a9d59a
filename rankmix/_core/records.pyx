"""Walk over records: arrays held in tuples or named tuples, to any depth.

Every step of EM and every move does so several times.
"""

import numpy as np

from cpython.object cimport PyObject_CallObject

cdef object new_tuple = tuple.__new__, ndarray = np.ndarray


cdef inline object like(record, list parts):
    return new_tuple(type(record), parts)


cdef object mapped(function, tuple records):
    if not isinstance(records[0], tuple):
        return PyObject_CallObject(function, records)
    return like(records[0], [mapped(function, p) for p in zip(*records, strict=True)])


def map_arrays(function, *records):
    """Apply `function` to the matching arrays of records of one shape."""
    return mapped(function, records)


cdef list gather(record, list found):
    if isinstance(record, tuple):
        for part in record:
            gather(part, found)
    else:
        found.append(record)
    return found


def arrays(record):
    """List the arrays of a record."""
    return gather(record, [])


cdef object as_indices(chosen):
    """Return a list, a mask or indices as indices, and anything else as None."""
    if isinstance(chosen, list) and chosen:
        chosen = np.array(chosen)
    if not isinstance(chosen, ndarray) or chosen.ndim != 1:
        return None
    return chosen.nonzero()[0] if chosen.dtype.kind == "b" else chosen


cdef object taken(record, chosen, indices):
    if isinstance(record, tuple):
        return like(record, [taken(part, chosen, indices) for part in record])
    return record[chosen] if indices is None else record.take(indices, 0)


def take(record, chosen):
    """Select along the first axis by a slice, a mask or indices."""
    return taken(record, chosen, as_indices(chosen))


cdef object replaced(record, chosen, new):
    if isinstance(record, tuple):
        pairs = zip(record, new, strict=True)
        return like(record, [replaced(part, chosen, values) for part, values in pairs])
    record = record.copy()
    record[chosen] = new
    return record


def put(record, chosen, new):
    """Return a copy in which what `take` would select is replaced."""
    indices = as_indices(chosen)
    return replaced(record, chosen if indices is None else indices, new)
