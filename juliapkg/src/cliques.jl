# Chordal decomposition: a sparse matrix is semidefinite exactly when it is a sum of semidefinite
# blocks on the cliques of a chordal graph that contains its pattern.

"`own` indices are in no later clique. `shared` ones are in the clique `parent` too, which comes later."
struct Clique
    own::Vector{Int}
    shared::Vector{Int}
    parent::Int
end

members(clique::Clique) = [clique.own; clique.shared]

const SMALL_CLIQUE = 5

"The cliques of the pattern's Cholesky factor, children first. Index 1 is in all of them."
function find_cliques(size::Int, rows::Vector{Int}, columns::Vector{Int})
    pattern = sparse([rows; columns], [columns; rows], -1.0, size, size, min)
    inner = pattern[2:end, 2:end] + (size + 1.0) * I
    order = size > 1 ? [cholesky(Symmetric(inner)).p .+ 1; 1] : [1]
    pattern = pattern[order, order]
    later = [Int[i for i in rowvals(pattern)[nzrange(pattern, j)] if i > j] for j in 1:size]
    own, children = [[j] for j in 1:size], [Int[] for _ in 1:size]
    for j in 1:size
        j < size && sort!(union!(later[j], size))
        for child in children[j]
            # Merge a child that adds no fill, or with which the clique stays small.
            width = length(own[j]) + length(later[j])
            if width == length(later[child]) || width + length(own[child]) <= SMALL_CLIQUE
                prepend!(own[j], own[child])
                empty!(own[child])
            end
        end
        if j < size
            push!(children[later[j][1]], j)
            union!(later[later[j][1]], later[j][2:end])
        end
    end
    kept = findall(!isempty, own)
    home = zeros(Int, size)
    for (number, j) in enumerate(kept)
        home[own[j]] .= number
    end
    return [Clique(order[own[j]], order[later[j]], j < size ? home[later[j][1]] : 0) for j in kept]
end

"""
A thin factor `V` such that `V * V'` is close to each of the `blocks` on its clique.

Each block's own factor is rotated to agree with its parent's on the indices that they share.
"""
function thin_factor(cliques::Vector{Clique}, blocks::Vector{Matrix{Float64}}, size::Int, rank::Int)
    factor = zeros(size, rank)
    for (clique, block) in Iterators.reverse(collect(zip(cliques, blocks)))
        values, vectors = eigen(Symmetric(block); sortby = -)
        count = min(rank, length(values))
        part = zeros(length(values), rank)
        part[:, 1:count] = vectors[:, 1:count] .* sqrt.(max.(values[1:count], 0))'
        own = length(clique.own)
        fit = svd(part[(own + 1):end, :]' * factor[clique.shared, :])
        factor[clique.own, :] = part[1:own, :] * fit.U * fit.Vt
    end
    return factor
end
