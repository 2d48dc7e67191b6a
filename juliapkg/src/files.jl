# Files. The methods are in the HDF5 extension, because HDF5.jl can clash with Python's own HDF5.

"""
    load_problem(path) -> Problem

The problem in a file that the Python package saved. Needs `using HDF5`.
"""
function load_problem end

"""
    entries(path) -> (; designs, bounds)

The names of a file's designs and bounds. Needs `using HDF5`.
"""
function entries end

"""
    load_design(path, name) -> Design

A stored design, simulated again. Needs `using HDF5`.
"""
function load_design end

"""
    load_bound(path, name) -> Bound

A stored bound, not yet checked: see [`verify`](@ref). Needs `using HDF5`.
"""
function load_bound end

"""
    add_bound(path, name, bound)

Add a bound to a file, after proving it again for the file's problem. Needs `using HDF5`.

The file is replaced in one step, and an entry of the same name is never overwritten.
"""
function add_bound end

function __init__()
    return Base.Experimental.register_error_hint(MethodError) do io, error, _, _
        if error.f in (load_problem, entries, load_design, load_bound, add_bound) && isempty(methods(error.f))
            print(io, "\nWaveBound reads and writes files once `using HDF5` has been run.")
        end
    end
end
