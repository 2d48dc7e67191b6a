using HDF5
using LinearAlgebra
using Random
using SparseArrays
using Test
using WaveBound

include("problems.jl")

@testset "WaveBound" begin
    include("simulation.jl")
    include("bounds.jl")
    include("files.jl")
end
