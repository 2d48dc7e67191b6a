"""
Certified performance bounds for photonic design.

Build a [`Problem`](@ref) or load one that the Python package saved, [`simulate`](@ref) designs, compute a
[`power_bound`](@ref) or [`diagonal_bound`](@ref), and [`verify`](@ref) certificates.
"""
module WaveBound

import COSMO
using JuMP
using LinearAlgebra
using PrecompileTools: @compile_workload
using SparseArrays

export Boolean, Bound, Box, Design, Problem, WaveBoundError
export Energy, LeastSquares, Overlap, Quadratic, SumOfSquares
export diagonal_bound, power_bound, simulate, verify
export add_bound, entries, load_bound, load_design, load_problem

include("objectives.jl")
include("problem.jl")
include("relaxation.jl")
include("certificate.jl")
include("cones.jl")
include("rounds.jl")
include("cliques.jl")
include("inequality.jl")
include("box.jl")
include("scaling.jl")
include("run.jl")
include("bounds.jl")
include("files.jl")
include("bridge.jl")
include("precompile.jl")

end
