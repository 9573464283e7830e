"""What takes the place of a term λ t in a penalty, where t is a coefficient's size or a group's.

With u = t / λ, the slope λ becomes λ times:

    MCP       max(1 - u / γ, 0)
    SCAD      1 up to u = 1, then max(γ - u, 0) / (γ - 1)
    ADAPTIVE  1 / u^γ
    SUPPORT   0, or infinity if t is zero

The first two are the slopes of concave functions, which lie below their tangents.
"""

from libc.math cimport INFINITY, pow

from .._kernels.vectors cimport clip


cdef enum Profile:
    MCP, SCAD, ADAPTIVE, SUPPORT


cdef struct Concavity:
    Profile profile
    double gamma
    # The λ above is that of a mean loss, and the penalty's own slopes are this much larger.
    double scale


cdef struct Tangent:
    double slope, offset


cdef inline Tangent tangent(Concavity concavity, double level, double size) noexcept nogil:
    """At a size, for a term whose plain slope is `level`."""
    cdef double gamma = concavity.gamma, reach = level / concavity.scale, u
    if level == 0 or not size > 0:
        return Tangent(INFINITY if level > 0 and concavity.profile >= ADAPTIVE else level, 0)
    if concavity.profile == MCP:
        u = min(size / reach, gamma)
        return Tangent(level * (1 - u / gamma), level * u * (reach * u) / (2 * gamma))
    if concavity.profile == SCAD:
        u = clip(size / reach, 1, gamma)
        return Tangent(
            level * (gamma - u) / (gamma - 1), level * (u - 1) * reach * (u + 1) / (2 * (gamma - 1))
        )
    return Tangent(level * pow(reach / size, gamma) if concavity.profile == ADAPTIVE else 0, 0)
